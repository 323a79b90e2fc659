#include "daemon/cache/objects/listing_memory.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

namespace varve::cache {
namespace {

class ListingMemoryTest : public ::testing::Test {
 protected:
  void List(const KeySpan& span, std::initializer_list<const char*> keys, int64_t now_ms) {
    std::vector<Sighting> present;
    for (const char* key : keys) present.push_back({key});
    memory_->Add(origin_, span, std::make_shared<ListedKeys>(span, present), now_ms);
  }
  bool Lacks(std::string_view key, int64_t since_ms = 0) const {
    return memory_->Lacks({origin_, key}, since_ms);
  }

  const OriginId origin_{"origin"};
  std::unique_ptr<ListingMemory> memory_ = std::make_unique<ListingMemory>(10'000);
};

TEST_F(ListingMemoryTest, APageSpeaksOnlyOfItsSpanAndItsPast) {
  List({"/b/d/", "/b/d/c", "/b/d/x", {"/b/d/sub/"}}, {"/b/d/f", "/b/d/x"}, 100);
  for (const char* key : {"/b/d/ca", "/b/d/g", "/b/d/f/1", "/b/d/other/1"})
    EXPECT_TRUE(Lacks(key)) << key;
  for (const char* key :
       {"/b/d/c", "/b/d/f", "/b/d/sub/1", "/b/d/x", "/b/d/xa", "/b/e/g", "/b/d"}) {
    EXPECT_FALSE(Lacks(key)) << key;
  }
  EXPECT_TRUE(Lacks("/b/d/g", 100));
  EXPECT_FALSE(Lacks("/b/d/g", 101));
  EXPECT_FALSE(memory_->Lacks({OriginId("other"), "/b/d/g"}, 0));
}

TEST_F(ListingMemoryTest, ANewerPageReplacesOnlyWhatItCovers) {
  List({"/b/"}, {}, 100);
  List({"/b/m"}, {"/b/m1"}, 200);
  List({.prefix = "/b/", .skipped_prefixes = {"/b/z/"}}, {"/b/m1"}, 300);
  EXPECT_FALSE(Lacks("/b/m1"));
  for (const char* key : {"/b/a", "/b/m2", "/b/z/1"}) EXPECT_TRUE(Lacks(key)) << key;
  EXPECT_FALSE(Lacks("/b/z/1", 101));
}

TEST_F(ListingMemoryTest, WhatIsForgottenIsDoubted) {
  List({"/b/"}, {"/b/kept"}, 100);
  EXPECT_FALSE(Lacks("/b/kept"));
  for (int page = 0; page < 20; ++page) List({"/c/"}, {}, 200);
  EXPECT_TRUE(Lacks("/b/kept"));
  EXPECT_FALSE(Lacks("/b/kept", 101));
}

}  // namespace

}  // namespace varve::cache

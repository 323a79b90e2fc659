#include <gtest/gtest.h>

#include "daemon/peers/message.h"
#include "daemon/peers/options.h"
#include "daemon/peers/outbox.h"

namespace varve::peers {
namespace {

TEST(PeerMessage, IsReadBackWholeOrNotAtAll) {
  const Message message{1, 2, 3, {{Notice::Kind::kHold, 300, std::string("/a\0b", 4)}}};
  const std::string bytes = Encode(message);
  EXPECT_EQ(Decode(bytes), message);
  const size_t head_bytes = Encode({}).size();
  for (size_t size = 0; size < bytes.size(); ++size) {
    EXPECT_EQ(Decode(bytes.substr(0, size)).has_value(), size == head_bytes) << size;
  }
}

TEST(Outbox, ConfirmingAnEarlierBatchKeepsThePurgeThatReplacedIt) {
  Outbox outbox(200);
  outbox.Add({.key = "/d/one"});
  const Outbox::Batch under_way = outbox.Front();
  outbox.Add({.key = "/d/other"});
  outbox.Add({.key = "/d/two"});
  outbox.Confirm(under_way.last);
  EXPECT_TRUE(outbox.IsConfirmed(1));
  EXPECT_FALSE(outbox.IsConfirmed(2));

  const Outbox::Batch purge = outbox.Front();
  EXPECT_EQ(purge.notices, (std::vector<Notice>{{Notice::Kind::kErasePrefix, 0, "/d/"}}));
  outbox.Confirm(purge.last);
  EXPECT_TRUE(outbox.empty());
}

TEST(PeerList, TakesUrlsSpacesAndRepeats) {
  const auto peers = ParsePeers(" a.example:8081, HTTP://A.example:8081/ ,[::1]:9,");
  ASSERT_TRUE(peers.ok());
  ASSERT_EQ(peers->size(), 2U);
  EXPECT_EQ(peers->back().host, "[::1]:9");
  for (const char* text : {"a", "[::1]", "https://a:1", "a:1/path", "a:99999", "user@a:1"}) {
    EXPECT_FALSE(ParsePeers(text).ok()) << text;
  }
}

}  // namespace
}  // namespace varve::peers

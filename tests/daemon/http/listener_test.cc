#include "daemon/http/transport/listener.h"

#include <gmock/gmock.h>

namespace varve::http {
namespace {

using ::testing::HasSubstr;

TEST(Listen, RefusesAPortThatAGroupHolds) {
  const Result<Listeners> first = Listen(*Address::Parse("localhost:0"), 3);
  EXPECT_EQ(first->sockets.size(), 3);
  EXPECT_THAT(std::string(Listen(first->address, 3).status().message()), HasSubstr("in use"));
}

TEST(Address, TakesLiteralsOnly) {
  EXPECT_EQ(Address::Parse("[0:0::1]:80")->ToString(), "[::1]:80");
  EXPECT_TRUE(Address::Parse("[::1]:80")->IsLoopback());
  EXPECT_TRUE(Address::Parse("127.1.2.3:80")->IsLoopback());
  EXPECT_FALSE(Address::Parse("0.0.0.0:80")->IsLoopback());
  EXPECT_FALSE(Address::Parse("[::]:80")->IsLoopback());
  for (const char* text : {"", "80", ":80", "127.0.0.1", "127.0.0.1:65536", "::1:80", "a.b:80"}) {
    EXPECT_FALSE(Address::Parse(text).ok()) << text;
  }
}

}  // namespace
}  // namespace varve::http

#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "tests/daemon/cache/fake_exchange.h"
#include "tests/daemon/cache/rig.h"

namespace varve::cache {

// One worker's handler, on a real engine and a fake origin.
class HandlerTest : public ::testing::Test {
 protected:
  ~HandlerTest() override { loop_->RunUntilDone(handler_.Drain()); }

  ObjectKey KeyOf(std::string_view target) const { return {upstream_.id, target}; }
  void Serve(const RequestContext& context) { loop_->RunUntilDone(handler_.Serve(context)); }

  // Also checks that the body is the origin's latest.
  std::string StatusOfGet(std::string_view target, std::string_view variant = "") {
    FakeExchange exchange("GET", target);
    RequestContext context(exchange, upstream_);
    context.variant = variant;
    Serve(context);
    EXPECT_TRUE(exchange.finished);
    EXPECT_TRUE(exchange.received ==
                FakeSite::Body(std::string(target), site_.Version(std::string(target))));
    return exchange.cache_status;
  }

  Rig rig_;
  std::unique_ptr<io::Loop> loop_ = std::move(*io::Loop::Create());
  FakeSite site_;
  FakeOrigin origin_{site_, 1};
  const Upstream upstream_{origin_, OriginId("origin")};
  Cache cache_{*rig_.engine, rig_.clock, Rig::SmallChunks()};
  Handler handler_{cache_};
};

}  // namespace varve::cache

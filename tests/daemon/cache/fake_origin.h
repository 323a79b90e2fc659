#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <string>

#include "daemon/origin/origin.h"

namespace varve::cache {

// Versioned objects that any thread may read and change. A target ends in the size of its body.
class FakeSite {
 public:
  struct Features {
    bool ranges = true;
    bool etag = true;
    bool conditions = true;
    bool length = true;
    int percent_broken = 0;  // Of bodies.
    std::string fields;      // A header block for every 200 and 304.
  };

  static std::string Body(const std::string& target, uint64_t version);

  uint64_t Version(const std::string& target);
  uint64_t Change(const std::string& target);

  Features features;
  std::atomic<int> requests = 0;
  std::atomic<uint64_t> bytes_sent = 0;

 private:
  std::mutex mutex_;
  std::map<std::string, uint64_t> versions_;
};

// One thread's way to a FakeSite. PUT changes an object. Every step takes a turn of the loop.
class FakeOrigin final : public origin::Origin {
 public:
  FakeOrigin(FakeSite& site, uint64_t seed) : site_(site), random_(seed) {}

  const origin::Endpoint& endpoint() const override { return endpoint_; }
  io::Task<origin::SendResult> Send(const origin::Request& request) override;

 private:
  std::unique_ptr<origin::Response> Answer(const origin::Request& request);

  FakeSite& site_;
  origin::Endpoint endpoint_;
  std::mt19937_64 random_;
};

}  // namespace varve::cache

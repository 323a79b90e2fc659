#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "daemon/cache/rules/object_meta.h"
#include "daemon/cache/rules/range.h"
#include "engine/io/buffer.h"

namespace varve::cache {

class Fill;

// One version of a response, stored or on its way in, and what is at hand of its body. Copies share
// the bytes, on any thread.
struct Object {
  // Keeps a copy of `block` as head.headers.
  void SetHeaders(std::string_view block) {
    head_owner = io::Buffer::Allocate(block.size());
    block.copy(head_owner.data(), block.size());
    head.headers = head_owner.view();
  }

  Span bytes_at_hand() const { return {body_offset, body_offset + body.size()}; }

  std::string record_key;
  ObjectMeta head;
  io::Buffer head_owner;

  // The part of a one-record body that was read with the head.
  std::string_view body;
  uint64_t body_offset = 0;
  io::Buffer body_owner;

  // Set when the response has just come from the origin.
  std::shared_ptr<Fill> fill;
};

}  // namespace varve::cache

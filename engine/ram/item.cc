#include "engine/ram/item.h"

#include <algorithm>
#include <new>

namespace varve::ram {

log::Contents Item::contents() const {
  const char* key = reinterpret_cast<const char*>(this + 1);
  const char* meta = key + shape.key_bytes;
  return {{key, shape.key_bytes},
          {meta, shape.meta_bytes},
          {meta + shape.meta_bytes, shape.body_bytes}};
}

size_t Item::MemoryBytes(const log::Shape& shape) {
  constexpr size_t kAllowanceBytes = 32;
  return sizeof(io::Buffer::Block) + sizeof(Item) + kAllowanceBytes + shape.key_bytes +
         shape.meta_bytes + shape.body_bytes;
}

ItemRef ItemRef::Make(index::Hash hash, std::string_view key, std::string_view meta,
                      std::span<const std::string_view> body) {
  const log::Shape shape = ShapeOf(key, meta, body);
  io::Buffer buffer =
      io::Buffer::Allocate(sizeof(Item) + key.size() + meta.size() + shape.body_bytes);
  // Never destroyed: `self`, the only member that owns anything, is empty by the last release.
  new (buffer.data()) Item{hash, shape};
  char* out = std::copy(key.begin(), key.end(), buffer.data() + sizeof(Item));
  out = std::copy(meta.begin(), meta.end(), out);
  for (const std::string_view part : body) out = std::copy(part.begin(), part.end(), out);
  return ItemRef(std::move(buffer));
}

log::Shape ShapeOf(std::string_view key, std::string_view meta,
                   std::span<const std::string_view> body) {
  log::Shape shape = log::Shape::Of({key, meta});
  shape.body_bytes = TotalBytes(body);
  return shape;
}

size_t TotalBytes(std::span<const std::string_view> parts) {
  size_t bytes = 0;
  for (const std::string_view part : parts) bytes += part.size();
  return bytes;
}

}  // namespace varve::ram

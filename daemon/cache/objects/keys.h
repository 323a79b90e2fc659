// The engine keys of an object's records. Their spelling is stored, so it must never change.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace varve::cache {

// Stands for an origin in the keys of its objects.
class OriginId {
 public:
  static constexpr size_t kBytes = 6;

  // `name` is anything that tells origins apart, such as their type and URL.
  explicit OriginId(std::string_view name);

  std::string_view bytes() const { return {digest_.data(), kBytes}; }

 private:
  std::array<char, 8> digest_;
};

// Names an object of one origin, with all its variants.
class ObjectKey {
 public:
  ObjectKey() = default;
  ObjectKey(OriginId origin, std::string_view path) { Assign(origin, path); }

  // Allocates nothing once the key has held a path as long.
  void Assign(OriginId origin, std::string_view path);

  // The RequestContext::key.
  std::string_view path() const { return std::string_view{record_}.substr(1 + OriginId::kBytes); }

  std::string_view origin_bytes() const {
    return std::string_view{record_}.substr(1, OriginId::kBytes);
  }

  // The record of the object itself, or of the marker that its Vary header calls for.
  const std::string& record() const { return record_; }
  // The marker of the variants that RequestContext::variant names.
  std::string FamilyRecord() const { return 'f' + record_.substr(1); }
  // The note that the origin may still be at work on a write of the object.
  std::string LostWriteRecord() const { return 'w' + record_.substr(1); }

 private:
  std::string record_;
};

std::string VariantKey(std::string_view marker_key, uint64_t marker_version,
                       std::string_view selector);

// The record that holds the meta of a one-record object as revalidation has left it.
inline void AssignRefreshKey(std::string& out, std::string_view record_key) {
  out.assign(1, 'r').append(record_key);
}

// A chunk's key holds no version, so that the eviction policy knows it when it is fetched again.
std::string ChunkKey(std::string_view record_key, uint64_t index);
// A block's key does hold it, since an object has too many blocks to look for outdated ones.
std::string BlockKey(std::string_view record_key, uint64_t version, uint64_t block_bytes,
                     uint64_t index);
// A piece of an upload that is not yet part of any object.
std::string PieceKey(uint64_t body_id, uint64_t index);

}  // namespace varve::cache

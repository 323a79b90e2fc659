// The engine keys of an object's records. Their spelling is stored, so it must never change.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace varve::cache {

class Keys {
 public:
  explicit Keys(std::string_view origin_id);

  // The object itself, or the marker that its Vary header calls for.
  std::string Object(std::string_view key) const;
  // The same into a string that is used again, so that nothing is allocated.
  void AssignObject(std::string& out, std::string_view key) const;
  // The marker of the variants that a RequestContext names.
  std::string Family(std::string_view key) const;
  // The note that the origin may still be at work on a write of the object.
  std::string LostWrite(std::string_view key) const;

  static std::string Variant(std::string_view marker_key, uint64_t marker_version,
                             std::string_view selector);
  // The head of a one-record object as revalidation has left it.
  static std::string Refresh(std::string record_key);
  static void TurnIntoRefresh(std::string& record_key) { record_key.insert(0, 1, 'r'); }
  // It holds no version, so that the eviction policy knows a chunk when it is fetched again.
  static std::string Chunk(std::string_view record_key, uint64_t index);

 private:
  std::string origin_digest_;
};

}  // namespace varve::cache

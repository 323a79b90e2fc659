// Reads what a listing says of the objects that are current, and of those that are absent.
#pragma once

#include <array>
#include <cstddef>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "daemon/s3/protocol/xml_scanner.h"
#include "daemon/s3/sigv4/uri.h"

namespace varve::s3 {

// An ETag from an XML document, in quotes as a header has it.
std::string QuotedEtag(std::string_view text);

// One page of a listing. Its keys are decoded, have no bucket, and compare byte by byte.
struct ListingPage {
  struct Object {
    std::string key;
    std::string etag;         // In quotes, as a header has it. Empty if the listing has none.
    bool is_deleted = false;  // Its latest version is a delete marker. Only TakeNew gives these.

    bool operator==(const Object&) const = default;
    bool operator<(const Object& other) const {
      return std::tie(key, etag, is_deleted) < std::tie(other.key, other.etag, other.is_deleted);
    }
  };

  // The keys that the page accounts for: one that is not in `objects` has no current version.
  struct Span {
    std::string prefix;
    std::string after;                          // The span starts after this key.
    std::optional<std::string> through;         // It ends with this key, or runs to the end.
    std::vector<std::string> skipped_prefixes;  // Sorted. The page says nothing of keys under them.

    bool Contains(std::string_view key) const;
  };

  std::vector<Object> objects;  // Sorted.
  std::optional<Span> span;
};

// Remembers the key at which recent pages ended, by the token that asks for the next page. Tokens
// are opaque, so without this the keys between two pages would be in the span of neither. It is
// safe on any thread.
class PageEnds {
 public:
  void Put(std::string_view bucket, std::string_view token, std::string last_key);
  std::optional<std::string> Find(std::string_view bucket, std::string_view token) const;

 private:
  struct Slot {
    size_t hash = 0;
    std::string last_key;
  };

  mutable std::mutex mutex_;
  std::array<Slot, 1024> slots_;
};

// Reads the body of a 200 answer to ListObjects, ListObjectsV2 or ListObjectVersions as it goes by.
// A body that is cut short or malformed gives the objects before the fault, and no span.
class ListingReader {
 public:
  // Stores send 1,000 entries to a page, and a few can be set to send more. What goes beyond either
  // bound is left out, and the span ends before it.
  static constexpr size_t kMaxEntries = 10000;
  static constexpr size_t kMaxKeptBytes = 4 << 20;

  // `query` is the request's. The arguments must outlive this.
  ListingReader(std::string_view bucket, const Query& query, PageEnds& page_ends)
      : bucket_(bucket), query_(query), page_ends_(page_ends) {}

  void Feed(std::string_view piece);
  // The objects that have been shown since the last call, whatever the bounds above. While it is
  // not known whether keys are encoded, an object is given under both readings of its key.
  std::vector<ListingPage::Object> TakeNew();
  // Whether the document has ended, so that nothing more can be learnt.
  bool ended() const { return ended_; }
  // Call it once.
  ListingPage Finish();

 private:
  struct Entry {
    enum class Kind : uint8_t { kObject, kDeleteMarker, kPrefix };

    Kind kind = Kind::kObject;
    std::string key;
    std::string etag;
    std::optional<bool> is_latest;
    bool is_shown = false;
  };

  void TakeElement(const std::vector<std::string>& path, const std::string& text);
  void EndEntry(Entry::Kind kind);
  void ShowEntry(bool is_deleted);
  bool DecodeKeys();
  bool IsInOrder() const;
  std::optional<std::string> StartOfPage() const;
  std::optional<ListingPage::Span> SpanOfPage() const;

  const std::string_view bucket_;
  const Query& query_;
  PageEnds& page_ends_;

  XmlScanner scanner_;
  Entry open_entry_;
  std::vector<Entry> entries_;
  std::vector<ListingPage::Object> new_objects_;  // Their keys are not decoded yet.
  size_t kept_bytes_ = 0;
  std::string next_token_;
  std::string next_marker_;
  bool is_url_encoded_ = false;
  bool is_last_page_ = false;
  bool overflowed_ = false;
  bool ended_ = false;
};

}  // namespace varve::s3

#include "daemon/s3/protocol/listing.h"

#include <algorithm>
#include <utility>

#include "daemon/http/percent.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

size_t HashOfToken(std::string_view bucket, std::string_view token) {
  return std::hash<std::string>()(std::string(bucket).append("/").append(token));
}

// With encoding-type=url, AWS and MinIO write a space as "+".
bool DecodeListedKey(std::string& key) {
  const std::string encoded = std::exchange(key, {});
  return http::AppendDecoded(key, encoded, /*plus_is_space=*/true);
}

}  // namespace

std::string QuotedEtag(std::string_view text) {
  text = Trim(text);
  return text.empty() || text.ends_with('"') ? std::string(text) : "\"" + std::string(text) + "\"";
}

bool ListingPage::Span::Contains(std::string_view key) const {
  if (!key.starts_with(prefix) || key <= after || (through && key > *through)) return false;
  // No common prefix starts with another, so only the last one up to the key can cover it.
  const auto next = std::upper_bound(skipped_prefixes.begin(), skipped_prefixes.end(), key);
  return next == skipped_prefixes.begin() || !key.starts_with(next[-1]);
}

void PageEnds::Put(std::string_view bucket, std::string_view token, std::string last_key) {
  const size_t hash = HashOfToken(bucket, token);
  const std::lock_guard lock(mutex_);
  slots_[hash % slots_.size()] = {hash, std::move(last_key)};
}

std::optional<std::string> PageEnds::Find(std::string_view bucket, std::string_view token) const {
  const size_t hash = HashOfToken(bucket, token);
  const std::lock_guard lock(mutex_);
  const Slot& slot = slots_[hash % slots_.size()];
  return slot.hash == hash ? std::optional(slot.last_key) : std::nullopt;
}

void ListingReader::Feed(std::string_view piece) {
  while (!ended_ && scanner_.Next(piece)) TakeElement(scanner_.path(), scanner_.text());
}

void ListingReader::TakeElement(const std::vector<std::string>& path, const std::string& text) {
  if (path[0] != "ListBucketResult" && path[0] != "ListVersionsResult") return;
  const std::string& name = path.back();
  if (path.size() == 1) {
    ended_ = true;
  } else if (path.size() == 2) {
    if (name == "Contents" || name == "Version") EndEntry(Entry::Kind::kObject);
    if (name == "DeleteMarker") EndEntry(Entry::Kind::kDeleteMarker);
    if (name == "CommonPrefixes") EndEntry(Entry::Kind::kPrefix);
    if (name == "IsTruncated") is_last_page_ = EqualsIgnoringCase(Trim(text), "false");
    if (name == "EncodingType") is_url_encoded_ = EqualsIgnoringCase(Trim(text), "url");
    if (name == "NextContinuationToken") next_token_ = text;
    if (name == "NextMarker" || name == "NextKeyMarker") next_marker_ = text;
    open_entry_ = {};
  } else if (path.size() == 3) {
    if (name == "Key" || name == "Prefix") open_entry_.key = text;
    if (name == "ETag") open_entry_.etag = QuotedEtag(text);
    if (name == "IsLatest") open_entry_.is_latest = EqualsIgnoringCase(Trim(text), "true");
    // A client may act on these fields before their entry has ended.
    const bool is_current = path[1] == "Contents" || open_entry_.is_latest.value_or(false);
    const bool is_deleted = path[1] == "DeleteMarker";
    if (is_current && (is_deleted || !open_entry_.etag.empty())) ShowEntry(is_deleted);
  }
}

void ListingReader::ShowEntry(bool is_deleted) {
  if (open_entry_.key.empty() || std::exchange(open_entry_.is_shown, true)) return;
  new_objects_.push_back({open_entry_.key, open_entry_.etag, is_deleted});
}

std::vector<ListingPage::Object> ListingReader::TakeNew() {
  const bool may_be_encoded = is_url_encoded_ || (!ended_ && query_.Get("encoding-type") == "url");
  std::vector<ListingPage::Object> listed = std::exchange(new_objects_, {});
  if (!may_be_encoded) return listed;
  std::vector<ListingPage::Object> objects;
  for (ListingPage::Object& object : listed) {
    DecodeListedKey(objects.emplace_back(object).key);
    if (!is_url_encoded_ && object != objects.back()) objects.push_back(std::move(object));
  }
  return objects;
}

void ListingReader::EndEntry(Entry::Kind kind) {
  if (kind != Entry::Kind::kPrefix && open_entry_.is_latest.value_or(true)) {
    ShowEntry(kind == Entry::Kind::kDeleteMarker);
  }
  if (overflowed_ || open_entry_.key.empty()) return;
  kept_bytes_ += open_entry_.key.size() + open_entry_.etag.size();
  overflowed_ = entries_.size() == kMaxEntries || kept_bytes_ > kMaxKeptBytes;
  open_entry_.kind = kind;
  if (!overflowed_) entries_.push_back(std::move(open_entry_));
}

// Decoding waits for the end, since EncodingType may follow the entries. An origin that ignores
// the request's encoding-type leaves that element out.
bool ListingReader::DecodeKeys() {
  if (!(ended_ ? is_url_encoded_ : query_.Get("encoding-type") == "url")) return true;
  DecodeListedKey(next_marker_);  // Ceph leaves it unencoded, so a fault here means nothing.
  bool all_decoded = true;
  for (Entry& entry : entries_) all_decoded &= DecodeListedKey(entry.key);
  return all_decoded;
}

// Each kind of entry may come in a run of its own. AWS's directory buckets are listed in no order.
bool ListingReader::IsInOrder() const {
  std::array<std::string_view, 3> previous;
  return std::all_of(entries_.begin(), entries_.end(), [&](const Entry& entry) {
    return std::exchange(previous[static_cast<size_t>(entry.kind)], entry.key) <= entry.key;
  });
}

// The key after which the page starts. Empty if the page follows a token that is not known.
std::optional<std::string> ListingReader::StartOfPage() const {
  const bool is_version_2 = query_.Get("list-type") == "2";
  if (is_version_2) {
    const std::string_view token = query_.Get("continuation-token");
    if (token.empty()) return std::string(query_.Get("start-after"));
    return page_ends_.Find(bucket_, token);
  }
  // MinIO's markers have a suffix after the last key. A marker with no suffix is its own key.
  const std::string marker(
      query_.Get(query_.Find("versions") != nullptr ? "key-marker" : "marker"));
  return page_ends_.Find(bucket_, marker).value_or(marker);
}

std::optional<ListingPage::Span> ListingReader::SpanOfPage() const {
  // AWS answers max-keys=0 with an empty page that is not truncated.
  if (ParseUnsigned(query_.Get("max-keys")) == uint64_t{0}) return std::nullopt;
  const std::optional<std::string> start = StartOfPage();
  const bool runs_to_end = is_last_page_ && !overflowed_;
  if (entries_.empty() && !(start && runs_to_end)) return std::nullopt;
  if (!IsInOrder() && !(start == "" && runs_to_end)) return std::nullopt;

  const auto [first, last] = std::ranges::minmax_element(entries_, {}, &Entry::key);
  ListingPage::Span span{std::string(query_.Get("prefix")), start ? *start : first->key};
  if (!runs_to_end) span.through = last->key;
  for (const Entry& entry : entries_) {
    if (entry.kind == Entry::Kind::kPrefix) span.skipped_prefixes.push_back(entry.key);
  }
  // A common prefix in which the page starts is not listed again.
  const std::string_view delimiter = query_.Get("delimiter");
  if (!delimiter.empty() && span.after.starts_with(span.prefix)) {
    const size_t at = span.after.find(delimiter, span.prefix.size());
    if (at != std::string::npos)
      span.skipped_prefixes.push_back(span.after.substr(0, at + delimiter.size()));
  }
  std::sort(span.skipped_prefixes.begin(), span.skipped_prefixes.end());
  return span;
}

ListingPage ListingReader::Finish() {
  ListingPage page;
  const bool decoded = DecodeKeys();
  if (ended_ && decoded) page.span = SpanOfPage();
  if (page.span && page.span->through && !overflowed_) {
    const std::string& last_key = *page.span->through;
    if (!next_token_.empty()) {
      page_ends_.Put(bucket_, next_token_, last_key);
    } else if (next_marker_ != last_key && next_marker_.starts_with(last_key)) {
      page_ends_.Put(bucket_, next_marker_, last_key);
    }
  }
  for (Entry& entry : entries_) {
    if (entry.kind != Entry::Kind::kObject || !entry.is_latest.value_or(true)) continue;
    page.objects.push_back({std::move(entry.key), std::move(entry.etag)});
  }
  std::sort(page.objects.begin(), page.objects.end());
  return page;
}

}  // namespace varve::s3

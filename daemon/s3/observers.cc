#include "daemon/s3/observers.h"

#include <optional>
#include <string>

namespace varve::s3 {
namespace {

// Unlike AppendPath, this keeps the slash before an empty key, which stands for a whole bucket.
std::string CacheKeyOf(std::string_view bucket, std::string_view key) {
  std::string path;
  AppendPath(path, {bucket, {}});
  AppendEncodedPath(path += '/', key);
  return path;
}

cache::Observation ToObservation(std::string_view bucket, const ListingPage& page) {
  cache::Observation observation;
  for (const ListingPage::Object& object : page.objects) {
    observation.sightings.push_back({.key = CacheKeyOf(bucket, object.key), .etag = object.etag});
  }
  if (!page.span) return observation;
  cache::KeySpan& span = observation.span.emplace();
  span.prefix = CacheKeyOf(bucket, page.span->prefix);
  span.after = CacheKeyOf(bucket, page.span->after);
  if (page.span->through) span.through = CacheKeyOf(bucket, *page.span->through);
  for (const std::string& prefix : page.span->skipped_prefixes) {
    span.skipped_prefixes.push_back(CacheKeyOf(bucket, prefix));
  }
  return observation;
}

// The origin is sent no Accept-Encoding with a listing, so the body is plain XML.
class ListingObserver final : public cache::BodyObserver {
 public:
  ListingObserver(const Message& message, PageEnds& page_ends)
      : bucket_(message.address().bucket), reader_(bucket_, message.query(), page_ends) {}

  std::optional<cache::Observation> Read(http::HeaderView, std::string_view piece) override {
    reader_.Feed(piece);
    if (!reader_.ended() && !piece.empty()) return std::nullopt;
    return ToObservation(bucket_, reader_.Finish());
  }

 private:
  const std::string_view bucket_;
  ListingReader reader_;
};

// GetObjectAttributes has the object's ETag in its body, without quotes.
class AttributesObserver final : public cache::BodyObserver {
 public:
  explicit AttributesObserver(std::string_view key) : key_(key) {}

  std::optional<cache::Observation> Read(http::HeaderView, std::string_view piece) override {
    while (scanner_.Next(piece)) {
      if (scanner_.path().size() != 2 || scanner_.path().back() != "ETag") continue;
      return cache::Observation{{{.key = std::string(key_), .etag = QuotedEtag(scanner_.text())}}};
    }
    return std::nullopt;
  }

 private:
  const std::string_view key_;
  XmlScanner scanner_;
};

// An upload that MinIO unpacks may have written any key in the bucket. Every stored object of the
// bucket is therefore treated as after a listing that lacks it.
class UnpackingObserver final : public cache::BodyObserver {
 public:
  explicit UnpackingObserver(std::string_view bucket) : bucket_(bucket) {}

  std::optional<cache::Observation> Read(http::HeaderView, std::string_view) override {
    return ToObservation(bucket_, {.span = ListingPage::Span()});
  }

 private:
  const std::string_view bucket_;
};

}  // namespace

std::unique_ptr<cache::BodyObserver> NewBodyObserver(const Message& message, Kind kind,
                                                     PageEnds& page_ends) {
  if (kind == Kind::kListObjects) return std::make_unique<ListingObserver>(message, page_ends);
  if (kind == Kind::kGetAttributes && message.query().Find("versionId") == nullptr) {
    return std::make_unique<AttributesObserver>(message.path());
  }
  if (kind == Kind::kPutObject && message.Find(Known::kSnowballExtract) != nullptr) {
    return std::make_unique<UnpackingObserver>(message.address().bucket);
  }
  return nullptr;
}

}  // namespace varve::s3

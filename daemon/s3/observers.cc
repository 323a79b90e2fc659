#include "daemon/s3/observers.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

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
    observation.sightings.push_back(
        {.key = CacheKeyOf(bucket, object.key), .absent = object.is_deleted, .etag = object.etag});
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

// Every stored object of the bucket is treated as after a listing that lacks it.
cache::Observation EmptyListing(std::string_view bucket) {
  return ToObservation(bucket, {.span = ListingPage::Span()});
}

// The origin is sent no Accept-Encoding for a document, so these bodies are plain XML.
class AnswerObserver final : public cache::BodyObserver {
 public:
  AnswerObserver(const Message& message, Kind kind, PageEnds& page_ends)
      : message_(message),
        bucket_(message.address().bucket),
        shows_(WhatAnswerShows(message, kind)),
        listing_(bucket_, message.query(), page_ends) {}

  std::optional<cache::Observation> Read(int status, std::string_view piece) override {
    if (done_) return std::nullopt;
    if (status == 404) return ReadNotFound(piece);
    if (status != 200) return std::nullopt;
    switch (shows_) {
      case Shows::kPage:
      case Shows::kEntries:
        return ReadListing(piece);
      case Shows::kAttributes:
        return ReadAttributes(piece);
      case Shows::kUnpacking:
        done_ = true;
        return EmptyListing(bucket_);
      case Shows::kObject:
      case Shows::kNothing:
        break;
    }
    return std::nullopt;
  }

 private:
  // Reads on to the first child of the root that has this name. Its text is then in `scanner_`.
  bool FindElement(std::string_view name, std::string_view piece) {
    while (!done_ && scanner_.Next(piece)) {
      done_ = scanner_.path().size() == 2 && scanner_.path().back() == name;
    }
    return done_;
  }

  std::optional<cache::Observation> ReadListing(std::string_view piece) {
    listing_.Feed(piece);
    done_ = listing_.ended();
    std::vector<ListingPage::Object> objects = listing_.TakeNew();
    ListingPage page = done_ && shows_ == Shows::kPage ? listing_.Finish() : ListingPage();
    if (page.span) {
      // A span must come with all of its objects, also those that earlier pieces have shown.
      std::erase_if(objects, [&page](const ListingPage::Object& object) {
        return std::binary_search(page.objects.begin(), page.objects.end(), object);
      });
      objects.insert(objects.end(), page.objects.begin(), page.objects.end());
    } else if (objects.empty()) {
      return std::nullopt;
    }
    page.objects = std::move(objects);
    return ToObservation(bucket_, page);
  }

  // GetObjectAttributes has the object's ETag in its body, without quotes.
  std::optional<cache::Observation> ReadAttributes(std::string_view piece) {
    if (NamesVersion(message_.query()) || !FindElement("ETag", piece)) return std::nullopt;
    return cache::Observation{
        {{.key = std::string(message_.path()), .etag = QuotedEtag(scanner_.text())}}};
  }

  // Only its code tells whether a 404 is about the object, or about its tags or an upload.
  std::optional<cache::Observation> ReadNotFound(std::string_view piece) {
    if (bucket_.empty() || !FindElement("Code", piece)) return std::nullopt;
    const std::optional<CopySource>& source = message_.copy_source();
    if (scanner_.text() == "NoSuchBucket" && !source) return EmptyListing(bucket_);
    // The head of an answer about the object itself has been observed already.
    if (scanner_.text() != "NoSuchKey" || shows_ == Shows::kObject) return std::nullopt;
    const Address address = source ? source->address() : message_.address();
    const bool names_version = source ? !source->version.empty() : NamesVersion(message_.query());
    if (address.key.empty() || names_version || message_.rename_source()) return std::nullopt;
    return cache::Observation{{{.key = CacheKeyOf(address.bucket, address.key), .absent = true}}};
  }

  const Message& message_;
  const std::string_view bucket_;
  const Shows shows_;
  ListingReader listing_;
  XmlScanner scanner_;
  bool done_ = false;
};

}  // namespace

std::unique_ptr<cache::BodyObserver> NewBodyObserver(const Message& message, Kind kind,
                                                     PageEnds& page_ends) {
  return std::make_unique<AnswerObserver>(message, kind, page_ends);
}

}  // namespace varve::s3

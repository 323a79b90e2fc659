#include "daemon/cache/fill/prefetch.h"

#include "daemon/cache/rules/blocks.h"

namespace varve::cache {

Prefetch::Reserved Prefetch::Reserve(Span bytes) {
  const ObjectMeta& meta = object_.meta;
  VARVE_CHECK(meta.ranged);
  const bool is_whole_chunks = Widened(bytes, meta.chunk_bytes, meta.body_bytes) == bytes;
  const Object parts = object_.InParts(
      is_whole_chunks ? 0 : BlockBytesOf(meta.chunk_bytes, store_.limits().block_bytes));
  const uint64_t part_bytes = parts.part_bytes();
  const Span wanted = ChunksOf(bytes, part_bytes);
  Reserved reserved{{wanted.begin * part_bytes, wanted.begin * part_bytes}};
  if (web_origin_ != nullptr && !web_origin_->TakesParallelRanges(store_.NowMs())) return reserved;

  const std::shared_ptr<Fill> fill = fetcher_.FillOf(key_, parts);
  const std::shared_ptr<Fill> chunk_fill = fetcher_.FindFill(object_.InParts(0));
  const auto is_at_hand = [&](uint64_t part) {
    return fill->IsComing(part) || store_.SeemsStored(parts, part) ||
           (chunk_fill && chunk_fill->IsComing(part * part_bytes / meta.chunk_bytes));
  };
  uint64_t next = wanted.begin;
  while (next < wanted.end) {
    Span missing = {next, next};
    while (missing.end < wanted.end && !is_at_hand(missing.end)) ++missing.end;
    if (missing.empty()) {
      ++next;
      continue;
    }
    const Fill::Run run = fill->Reserve(missing, Fill::Urgency::kGuess);
    if (run.chunks.empty()) break;
    downloads_.push_back({.fill = fill, .run = run, .origin = web_origin_, .is_guess = true});
    if (parts.block_bytes != 0)
      downloads_.back().hold = std::make_shared<Fill::Cursor>(fill, run.chunks);
    reserved.fetched_bytes += BytesOf(run.chunks, part_bytes, meta.body_bytes).size();
    next = run.chunks.end;
  }
  reserved.bytes = BytesOf({wanted.begin, next}, part_bytes, meta.body_bytes);
  return reserved;
}

void Prefetch::Start(origin::Origin& origin, origin::Request request, Counters& counters) {
  request.connection_use = origin::ConnectionUse::kSpare;
  if (web_origin_ != nullptr) web_origin_->NoteReadAhead(store_.NowMs());
  for (Download& download : std::exchange(downloads_, {})) {
    download.source = std::make_shared<OriginStream>(origin, request, download.fill->object(),
                                                     counters, OriginStream::Form::kStrictRange);
    fetcher_.Start(std::move(download));
  }
}

}  // namespace varve::cache

#include "daemon/cache/upload/upload_tap.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/rules/sighting.h"

namespace varve::cache {
namespace {

// For the HEAD and the task that an upload holds until it is confirmed.
constexpr uint64_t kUploadOverheadBytes = 8 * kKiB;

}  // namespace

UploadTap::UploadTap(UploadKeeper& keeper, UploadStep& step, OriginId origin,
                     const RequestTraits& traits, std::optional<WritePermit> write)
    : keeper_(keeper),
      uploads_(keeper.uploads()),
      step_(step),
      key_(origin, step.key),
      traits_(traits),
      write_(std::move(write)) {}

UploadTap::~UploadTap() {
  if (has_open_part_) FinishPart(std::nullopt);
  if (!capture_ || (capture_->stored_bytes() == 0 && !capture_->has_given_up())) return;
  uploads_.ledger.NoteFailure(guess(), capture_->stored_bytes());
  keeper_.Discard({capture_->staged()});
}

void UploadTap::Attach(origin::Request& request) {
  using Kind = UploadStep::Kind;
  stated_bytes_ = request.body != nullptr ? request.body_bytes : 0;
  if (request.body != nullptr) source_ = std::exchange(request.body, this);
  may_keep_ = step_.may_keep && MayKeepBody(request.headers);
  if (step_.kind == Kind::kPart) BeginPart();
  if (step_.kind == Kind::kWhole) {
    group_ = GroupOfUpload(stated_bytes_);
    if (may_keep_ && IsWorthKeeping()) BeginCapture(uploads_.objects_vary ? std::nullopt : write_);
  }
  if (step_.kind == Kind::kComplete || (step_.kind == Kind::kWhole && capture_)) {
    head_ = step_.HeadRequest(request.headers);
  }
}

io::Task<Result<std::string_view>> UploadTap::Read() {
  Result<std::string_view> piece = co_await source_->Read();
  if (!piece.ok()) co_return piece;
  seen_bytes_ += piece->size();
  if (piece->empty() && !stated_bytes_) stated_bytes_ = seen_bytes_;
  step_.ReadRequestBody(*piece);
  if (capture_) capture_->Append(*piece);
  co_return piece;
}

void UploadTap::Finish(const origin::ResponseHead& answer, std::optional<WritePermit> after_write) {
  using Kind = UploadStep::Kind;
  if (answer.status / 100 != 2) return;
  const std::string etag = step_.kind == Kind::kComplete ? step_.completed_etag
                                                         : answer.headers.Join("ETag").value_or("");
  std::optional<Receipt> receipt;
  // An origin may answer before it has the whole body.
  if (stated_bytes_ == seen_bytes_) receipt = ReceiptOf(answer.status, etag, answer.headers);
  switch (step_.kind) {
    case Kind::kWhole:
      if (may_keep_ && receipt && after_write) FinishWhole(*receipt, std::move(*after_write));
      break;
    case Kind::kBegin:
      if (!may_keep_ || step_.upload_id.empty()) break;
      uploads_.multiparts.Begin(key_, step_.upload_id, {IsWorthKeeping(), step_.has_tags},
                                uploads_.store.NowMs());
      break;
    case Kind::kPart:
      if (has_open_part_) FinishPart(may_keep_ ? receipt : std::nullopt);
      break;
    case Kind::kComplete:
      // After a 200 with an error in its body, the client may ask again.
      if (receipt) FinishMultipart(receipt, std::move(after_write));
      break;
    case Kind::kAbort:
      FinishMultipart(std::nullopt, std::nullopt);
      break;
  }
}

bool UploadTap::IsWorthKeeping() const {
  return uploads_.mode == CacheWrites::kOn ||
         uploads_.ledger.scores().Pays(guess(), uploads_.store.NowMs());
}

void UploadTap::BeginCapture(std::optional<WritePermit> write) {
  if (stated_bytes_.value_or(0) > uploads_.store.limits().kept_upload_bytes) return;
  const uint64_t buffer_bytes =
      std::min(stated_bytes_.value_or(kUnknownLength), uploads_.store.limits().chunk_bytes);
  Budget::Lease memory = uploads_.TryTakeMemory(buffer_bytes + kUploadOverheadBytes);
  if (memory) capture_.emplace(uploads_.store, std::move(write), buffer_bytes, std::move(memory));
}

void UploadTap::BeginPart() {
  const std::optional<MultipartTable::PartStart> start =
      uploads_.multiparts.BeginPart(multipart_id(), step_.part_number, uploads_.store.NowMs());
  if (!start) return;
  has_open_part_ = true;
  if (start->replaced && start->replaced->staged_id) {
    DiscardSpare({{*start->replaced->staged_id, start->replaced->size_bytes}});
  }
  const bool fits =
      start->earlier_bytes + stated_bytes_.value_or(0) <= uploads_.store.limits().kept_upload_bytes;
  if (may_keep_ && start->keeps && fits) BeginCapture(std::nullopt);
}

void UploadTap::FinishWhole(const Receipt& receipt, WritePermit permit) {
  std::optional<KeptBody> body;
  if (capture_) {
    body = capture_->FinishObject();
    if (!body) return;
    capture_.reset();
  }
  Offer({receipt, seen_bytes_, traits_.s3, step_.has_tags}, std::move(permit), std::move(body));
}

void UploadTap::FinishPart(const std::optional<Receipt>& receipt) {
  has_open_part_ = false;
  std::optional<UploadedPart> part;
  if (receipt) {
    part = UploadedPart{EtagDigest(receipt->etag), seen_bytes_};
    const std::optional<StagedBody> staged = capture_ ? capture_->FinishPart() : std::nullopt;
    if (staged) part->staged_id = staged->id;
  }
  const bool is_recorded =
      uploads_.multiparts.EndPart(multipart_id(), step_.part_number, part, uploads_.store.NowMs());
  if (capture_ && !(is_recorded && part->staged_id)) DiscardSpare({capture_->staged()});
  capture_.reset();
}

void UploadTap::FinishMultipart(const std::optional<Receipt>& receipt,
                                std::optional<WritePermit> permit) {
  const std::optional<MultipartUpload> upload = uploads_.multiparts.End(multipart_id());
  if (!upload) return;
  std::optional<Composition> object;
  if (may_keep_ && receipt && permit) object = Compose(step_.listed_parts, upload->parts);
  std::optional<KeptBody> body;
  if (object && !object->staged.empty()) {
    Budget::Lease memory =
        uploads_.TryTakeMemory(kUploadOverheadBytes + object->staged.size() * sizeof(StagedBody));
    if (memory) body = KeptBody{.staged = std::move(object->staged), .memory = std::move(memory)};
  }

  std::vector<StagedBody> unused;
  uint64_t unused_bytes = 0;
  for (const auto& [number, part] : upload->parts) {
    const bool is_used =
        body && std::ranges::binary_search(step_.listed_parts, number, {}, &ListedPart::number);
    if (!part.staged_id || is_used) continue;
    unused.push_back({*part.staged_id, part.size_bytes});
    unused_bytes += part.size_bytes;
  }
  if (!body && unused_bytes > 0) {
    uploads_.ledger.NoteFailure(guess(), unused_bytes);
    keeper_.Discard(std::move(unused));
  } else if (object) {
    DiscardSpare(std::move(unused));
    Offer({*receipt, object->body_bytes, traits_.s3, upload->has_tags}, std::move(*permit),
          std::move(body));
  }
}

void UploadTap::Offer(Written written, WritePermit permit, std::optional<KeptBody> body) {
  const uint64_t size_bytes = written.body_bytes;
  uploads_.ledger.Open(guess(), {.bytes = {0, size_bytes}, .fetched_bytes = body ? size_bytes : 0},
                       uploads_.store.NowMs());
  if (!body) return;
  keeper_.Confirm({std::move(permit), step_.origin, std::move(head_), traits_, std::move(written),
                   std::move(*body)});
}

void UploadTap::DiscardSpare(std::vector<StagedBody> bodies) {
  GuessAccount& account = uploads_.ledger.account(GuessKind::kUpload);
  for (const StagedBody& body : bodies) {
    account.fetched_bytes.Add(body.size_bytes);
    account.wasted_bytes.Add(body.size_bytes);
  }
  keeper_.Discard(std::move(bodies));
}

}  // namespace varve::cache

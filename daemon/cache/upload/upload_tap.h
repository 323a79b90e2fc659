#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "daemon/cache/upload/body_capture.h"
#include "daemon/cache/upload/upload_keeper.h"
#include "daemon/cache/upload/upload_step.h"
#include "daemon/http/body.h"

namespace varve::cache {

// Watches one step of an upload on its way to the origin, and keeps what is worth keeping. It
// changes nothing of the request or the answer, and never waits. If it is destroyed before Finish,
// the step has failed.
class UploadTap final : public http::BodySource {
 public:
  // `write` is the permit of the step's open write, if chunks may go straight to their places.
  // `keeper` and `step` must outlive this.
  UploadTap(UploadKeeper& keeper, UploadStep& step, OriginId origin, const RequestTraits& traits,
            std::optional<WritePermit> write);
  UploadTap(const UploadTap&) = delete;
  UploadTap& operator=(const UploadTap&) = delete;
  ~UploadTap() override;

  // Makes the body of `request` pass through this.
  void Attach(origin::Request& request);
  void ReadAnswerBody(std::string_view piece) { step_.ReadAnswerBody(piece); }
  // Call it once, when the whole answer has come and before the client has its last byte.
  // `after_write` is the permit that the end of the write gave, if it gave one.
  void Finish(const origin::ResponseHead& answer, std::optional<WritePermit> after_write);

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override { source_->Cancel(); }

 private:
  Guess guess() const { return {GuessKind::kUpload, key_, static_cast<uint8_t>(group_)}; }
  MultipartTable::Id multipart_id() const { return {key_, step_.upload_id}; }
  bool IsWorthKeeping() const;
  void BeginCapture(std::optional<WritePermit> write);
  void BeginPart();

  void FinishWhole(const Receipt& receipt, WritePermit permit);
  void FinishPart(const std::optional<Receipt>& receipt);
  void FinishMultipart(const std::optional<Receipt>& receipt, std::optional<WritePermit> permit);
  // Opens the guess, and has the upload confirmed if it was kept.
  void Offer(Written written, WritePermit permit, std::optional<KeptBody> body);
  // Counts bytes as wasted without scoring that against the upload, which may yet pay.
  void DiscardSpare(std::vector<StagedBody> bodies);

  UploadKeeper& keeper_;
  Uploads& uploads_;
  UploadStep& step_;
  const ObjectKey key_;
  const RequestTraits traits_;
  std::optional<WritePermit> write_;
  UploadGroup group_ = UploadGroup::kMultipart;
  bool may_keep_ = false;
  bool has_open_part_ = false;
  origin::Request head_;

  http::BodySource* source_ = nullptr;
  std::optional<uint64_t> stated_bytes_;  // Without a stated length, it is set at the body's end.
  uint64_t seen_bytes_ = 0;
  std::optional<BodyCapture> capture_;  // Until what it has stored is handed on.
};

}  // namespace varve::cache

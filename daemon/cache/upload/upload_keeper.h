#pragma once

#include <vector>

#include "daemon/cache/upload/confirmation.h"
#include "daemon/cache/upload/uploads.h"
#include "engine/io/sync.h"

namespace varve::cache {

// The work on kept uploads that one worker does after their requests have ended.
class UploadKeeper {
 public:
  // `uploads` must outlive this.
  explicit UploadKeeper(Uploads& uploads) : uploads_(uploads) {}

  Uploads& uploads() const { return uploads_; }

  // Starts a Confirmation. From this call on, reads of the object wait for it.
  void Confirm(AcceptedUpload upload);
  // Erases the pieces of bodies that are of no further use.
  void Discard(std::vector<StagedBody> bodies);

  // Cuts that work short. Call it at shutdown, once the last request has ended.
  io::Task<> Drain();

 private:
  io::Task<> ConfirmAndDiscard(std::unique_ptr<AcceptedUpload> upload);
  io::Task<> ErasePieces(std::vector<StagedBody> bodies);

  Uploads& uploads_;
  io::TaskGroup background_;
  bool is_draining_ = false;
};

}  // namespace varve::cache

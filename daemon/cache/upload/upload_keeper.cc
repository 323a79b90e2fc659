#include "daemon/cache/upload/upload_keeper.h"

#include <memory>
#include <utility>

namespace varve::cache {

void UploadKeeper::Confirm(AcceptedUpload upload) {
  background_.Spawn(ConfirmAndDiscard(std::make_unique<AcceptedUpload>(std::move(upload))));
}

void UploadKeeper::Discard(std::vector<StagedBody> bodies) {
  if (!bodies.empty()) background_.Spawn(ErasePieces(std::move(bodies)));
}

io::Task<> UploadKeeper::Drain() {
  is_draining_ = true;
  return background_.Join();
}

io::Task<> UploadKeeper::ConfirmAndDiscard(std::unique_ptr<AcceptedUpload> upload) {
  Confirmation confirmation(uploads_, *upload, is_draining_);
  co_await confirmation.Run();
  Discard(std::move(upload->body.staged));
}

io::Task<> UploadKeeper::ErasePieces(std::vector<StagedBody> bodies) {
  constexpr size_t kPiecesPerCommit = 4096;
  ObjectStore& store = uploads_.store;
  std::vector<ObjectStore::PieceId> batch;
  for (const StagedBody& body : bodies) {
    for (uint64_t piece = 0; piece * store.limits().chunk_bytes < body.size_bytes; ++piece) {
      if (is_draining_) co_return;
      batch.push_back({body.id, piece});
      if (batch.size() < kPiecesPerCommit) continue;
      co_await store.ErasePieces(batch);
      batch.clear();
    }
  }
  co_await store.ErasePieces(batch);
}

}  // namespace varve::cache

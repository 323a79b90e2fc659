#include "daemon/cache/upload/body_capture.h"

#include <utility>

namespace varve::cache {

BodyCapture::BodyCapture(ObjectStore& store, std::optional<WritePermit> write,
                         uint64_t buffer_bytes, Budget::Lease memory)
    : store_(store), write_(std::move(write)), body_{.memory = std::move(memory)} {
  body_.last_chunk.reserve(buffer_bytes);
}

// A full buffer is stored only when more follows, since a body of one chunk becomes one record.
void BodyCapture::Append(std::string_view bytes) {
  const uint64_t chunk_bytes = store_.limits().chunk_bytes;
  while (!bytes.empty()) {
    if (body_.last_chunk.size() == chunk_bytes) StoreBuffer();
    if (has_given_up_) return;
    const std::string_view fitting = bytes.substr(0, chunk_bytes - body_.last_chunk.size());
    body_.last_chunk += fitting;
    bytes.remove_prefix(fitting.size());
  }
}

std::optional<KeptBody> BodyCapture::FinishObject() {
  if (staged().size_bytes == 0) {
    if (has_given_up_) return std::nullopt;
    body_.chunks_in_place = stored_bytes_ / store_.limits().chunk_bytes;
    return std::move(body_);
  }
  const std::optional<StagedBody> whole = FinishPart();
  if (!whole) return std::nullopt;
  std::string().swap(body_.last_chunk);
  return KeptBody{.staged = {*whole}, .memory = std::move(body_.memory)};
}

std::optional<StagedBody> BodyCapture::FinishPart() {
  VARVE_CHECK(!write_);
  if (!body_.last_chunk.empty()) StoreBuffer();
  return has_given_up_ ? std::nullopt : std::optional(staged());
}

void BodyCapture::StoreBuffer() {
  std::string& buffer = body_.last_chunk;
  const uint64_t chunk_bytes = store_.limits().chunk_bytes;
  const uint64_t index = stored_bytes_ / chunk_bytes;
  if (stored_bytes_ + buffer.size() > store_.limits().kept_upload_bytes) {
    has_given_up_ = true;
  } else if (write_) {
    const Object object{.record_key = write_->fence->key().record(),
                        .meta = {.version = body_.version, .chunk_bytes = chunk_bytes}};
    has_given_up_ = store_.PutChunk(*write_, object, index, buffer) != ObjectStore::Stored::kYes;
  } else {
    has_given_up_ = !store_.PutPiece(body_.version, index, buffer);
  }
  if (has_given_up_) {
    std::string().swap(buffer);
    body_.memory = {};
    return;
  }
  stored_bytes_ += buffer.size();
  buffer.clear();
}

}  // namespace varve::cache

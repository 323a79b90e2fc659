#pragma once

#include <memory>
#include <string>

#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/upload/body_capture.h"
#include "daemon/cache/upload/upload_rules.h"
#include "daemon/cache/upload/uploads.h"
#include "engine/io/task.h"

namespace varve::cache {

// An upload that the origin has accepted. It points at no client.
struct AcceptedUpload {
  WritePermit permit;  // From the end of its write, which no other overlapped.
  origin::Origin& origin;
  origin::Request head;
  RequestTraits traits;
  Written written;
  KeptBody body;
};

// Makes an accepted upload readable. It asks the origin for the object's headers, and stores them
// if they confirm the upload. Until then the body has no meta, so neither a reader nor a restart
// can find it. A later write, purge or fetch revokes the permit, and nothing is stored.
//
// To a read of the object this looks like a fetch in flight. The read waits for it, though not for
// long, and then looks again.
class Confirmation {
 public:
  // It stops copying once `is_draining` is set. All the arguments must outlive this.
  Confirmation(Uploads& uploads, AcceptedUpload& upload, const bool& is_draining);

  io::Task<> Run();

 private:
  // Sets object_.meta. False if the upload must not be stored.
  io::Task<bool> AskForHeaders();
  // Makes this version the latest, and sets object_.record_key.
  io::Task<bool> TakePlace();
  io::Task<> StoreFromMemory();
  io::Task<> StoreFromPieces();
  // False if a piece has been evicted.
  io::Task<bool> ReadStaged(Span bytes, std::string& out);
  bool IsLatest() const;
  void ReleaseReaders();

  Uploads& uploads_;
  ObjectStore& store_;
  AcceptedUpload& upload_;
  const WritePermit& permit_;
  const ObjectKey& key_;
  const bool& is_draining_;
  const io::Instant readers_deadline_;
  std::shared_ptr<SharedFetch> readers_;  // Null once they have been released.
  Object object_;
  std::string vary_;
};

}  // namespace varve::cache

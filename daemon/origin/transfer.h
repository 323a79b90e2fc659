#pragma once

#include <array>
#include <string>

#include "daemon/http/log_limit.h"
#include "daemon/origin/curl_multi.h"
#include "daemon/origin/curl_request.h"
#include "daemon/origin/head_reader.h"
#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"
#include "daemon/origin/upload.h"

namespace varve::origin {

// What one worker's transfers share.
struct TransferContext {
  const ClientOptions options;
  Stats& stats;
  CurlMulti multi;
  http::LogLimit log_limit;
  bool stopped = false;
  bool look_up_anew = false;  // A connection failed, so the origin may have changed its address.
};

// One request to the origin and its response. libcurl's callbacks only move bytes and wake the
// reader; a transfer is paused while its buffer is full, and its clock runs only while somebody
// waits for the origin.
class Transfer final : public Response, private CurlMulti::Observer {
 public:
  Transfer(TransferContext& context, const Request& request);
  ~Transfer() override { Release(); }

  // Sends the request and waits for the response's head.
  io::Task<Status> Begin(const Request& request);

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override;

 private:
  static size_t OnHeadLine(char* data, size_t, size_t size, void* self);
  static size_t OnBody(char* data, size_t, size_t size, void* self);
  static size_t OnUpload(char* data, size_t, size_t size, void* self);
  void OnDone(CURLcode result) override;

  void Start(const Request& request);
  bool finished() const { return easy_ == nullptr; }
  bool HasAnswer() const;
  bool HasWholeBody() const;
  io::Task<> WaitForOrigin();
  void OnTimer();
  void AbandonUpload();
  void Resume();
  void Fail(const Status& failure);
  void Release();

  TransferContext& context_;
  CURL* easy_ = nullptr;
  CurlHeaders request_headers_{nullptr, curl_slist_free_all};
  std::array<char, CURL_ERROR_SIZE> error_text_{};
  Status failure_;

  Upload upload_;
  HeadReader head_{*this};
  std::string arriving_;
  std::string being_read_;
  uint64_t received_bytes_ = 0;
  bool receive_paused_ = false;
  bool send_paused_ = false;
  bool head_sent_ = false;  // Known once it has finished.

  io::Condition changed_;
  io::Instant waiting_since_;
  io::Timer timer_{[this] { OnTimer(); }};
};

}  // namespace varve::origin

// What an S3 origin's answers mean to the daemon. These functions do no I/O.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/origin/origin.h"
#include "daemon/s3/sigv4/timestamp.h"

namespace varve::s3 {

// Whether a response is of a kind that the cache may store or renew. Such a response loses the
// fields that belong to one request, and the gateway gives it a request id of its own.
bool MayBeShared(std::string_view method, int status);

// Makes a response's headers tell the cache the truth: no field of one request in what is shared,
// no lifetime for a redirect, and Accept-Encoding in Vary only if it chose the body.
// `negotiates_coding` is false for an origin that always sends an object as it was stored.
void PrepareForCache(const origin::Request& request, bool negotiates_coding,
                     origin::Response& response);

// Why the origin turned a request down.
struct Diagnosis {
  enum class Cause : uint8_t {
    kClients,       // It is an answer for the client, such as AccessDenied.
    kUnstated,      // It has no document, as after a HEAD, so it may be any of these.
    kSignature,     // The daemon's credentials or signature were rejected.
    kClock,         // The time of the signature is too far from the origin's.
    kRegion,        // The bucket is in another region.
    kChecksumMode,  // The origin does not know x-amz-checksum-mode.
  };

  Cause cause = Cause::kClients;
  // The document is about the daemon's signature. AWS repeats the session token in such documents.
  bool is_confidential = false;
  std::string_view code;
  std::string_view region;  // The bucket's, if the origin names it.
  std::optional<Seconds> origin_time;
};

// Whether a response with this status needs a Diagnosis.
bool NeedsDiagnosis(int status);

// The result points into `response` and `document`. `signed_region` is what the daemon signs for.
Diagnosis Diagnose(const origin::Response& response, std::string_view document,
                   std::string_view signed_region);

}  // namespace varve::s3

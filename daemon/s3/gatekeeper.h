#pragma once

#include <string_view>

#include "daemon/s3/access/claim.h"
#include "daemon/s3/access/form_policy.h"
#include "daemon/s3/access/verifier.h"
#include "daemon/s3/client_registry.h"
#include "daemon/s3/protocol/operation.h"

namespace varve::s3 {

// A request that was admitted. Use `identity` and `grants` before the first wait, or copy them.
struct Admission {
  Operation operation;
  Claim claim;
  Identity identity;
  const Grants* grants = nullptr;  // Null for a public read, a preflight and a form.
};

// Authenticates and authorises one worker's requests, before they reach the cache or the origin.
class Gatekeeper {
 public:
  // `registry` must outlive this. `refuses_escapes` denies every client the keys that MayEscape.
  Gatekeeper(ClientRegistry& registry, bool refuses_escapes)
      : registry_(registry), refuses_escapes_(refuses_escapes), verifier_(registry.clients()) {}

  // A form has its signature in its body, so it must pass AdmitForm as well.
  Refusal Admit(Message& message, Admission& admission);

  // Gives the fields to send to the origin, less their signature, and the file's allowed length.
  Refusal AdmitForm(std::string_view bucket, const FormHead& head, FormFields& outgoing,
                    LengthRange& length);

 private:
  Refusal AdmitAnyone(Message& message, Admission& admission);
  Refusal AdmitPreflight(Message& message, Admission& admission, Seconds now);
  Refusal AdmitSigned(std::string_view method, Message& message, Operation& operation,
                      Admission& admission, Seconds now);
  Refusal CheckPrefixEscape(const Address& address) const;

  ClientRegistry& registry_;
  const bool refuses_escapes_;
  Verifier verifier_;
  const Grants everything_ = Grants::Everything();
};

}  // namespace varve::s3

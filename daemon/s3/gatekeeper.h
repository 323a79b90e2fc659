#pragma once

#include <optional>
#include <string_view>

#include "daemon/s3/access/claim.h"
#include "daemon/s3/access/form_policy.h"
#include "daemon/s3/access/verifier.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/protocol/operation.h"
#include "daemon/s3/service.h"

namespace varve::s3 {

// A request that was let in. Use `identity` and `grants` before the first wait, or copy them.
struct Admission {
  Operation operation;
  Claim claim;
  Identity identity;
  const Grants* grants = nullptr;  // Null for a public read, a preflight and a form.
};

// Decides on every request of one worker, before the cache or the origin hears of it.
class Gatekeeper {
 public:
  // `service` must outlive this.
  explicit Gatekeeper(Service& service) : service_(service), verifier_(service.clients()) {}

  // A form is let in only as far as AdmitForm, since its signature is in its body.
  Refusal Admit(Message& message, Admission& admission);

  // Gives the fields to send to the origin, signed anew.
  Refusal AdmitForm(std::string_view bucket, const FormHead& head, FormFields& outgoing);

 private:
  Refusal AdmitAnyone(Message& message, Admission& admission);
  Refusal AdmitPreflight(Message& message, Admission& admission, Seconds now);
  Refusal AdmitSigned(std::string_view method, Message& message, const Operation& operation,
                      Admission& admission, Seconds now);
  Refusal CheckPrefixEscape(const Address& address) const;

  Service& service_;
  Verifier verifier_;
  const Grants everything_ = Grants::Everything();
};

}  // namespace varve::s3

#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/s3/access/claim.h"
#include "daemon/s3/access/clients.h"
#include "daemon/s3/credentials/published.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/sigv4/signing_key.h"

namespace varve::s3 {

// The signer of a request. The pointers dangle at the verifier's next call, and so after any wait.
struct Identity {
  const Client* client = nullptr;
  const SigningKey* key = nullptr;  // Version 4 only.
};

// Checks signatures for one worker. It keeps each client's recent signing keys, so that a request
// costs two short hashes and no allocation.
class Verifier {
 public:
  // `clients` must outlive this. A new list is in force from the next call.
  explicit Verifier(const Published<Clients>& clients) : clients_(clients) {}

  // `method` is the one that was signed, which for a preflight is not the request's own.
  Refusal Verify(std::string_view method, Message& message, const Claim& claim, Seconds now,
                 Identity& identity);
  Refusal VerifyPolicy(std::string_view policy, const Claim& claim, Seconds now,
                       Identity& identity);

 private:
  struct Entry {
    std::string_view access_key_id;
    const Client* client = nullptr;
    std::vector<SigningKey> keys;
  };

  std::span<Entry> EntriesFor(std::string_view access_key_id);
  template <typename Matches>
  Refusal Identify(const Claim& claim, Seconds now, Identity& identity, Matches matches);
  template <typename Sign>
  static const SigningKey* MatchingKey(Entry& entry, const Claim& claim, Sign sign);

  Published<Clients>::Reader clients_;
  std::vector<Entry> entries_;  // By id. Credentials that are being renewed may share one.
  std::string text_;
};

// The chain that checks a request's signed chunks. Empty unless it was signed with Version 4.
std::optional<SignatureChain> ChainAfter(const Claim& claim, const Identity& identity);

}  // namespace varve::s3

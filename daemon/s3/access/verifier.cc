#include "daemon/s3/access/verifier.h"

#include <algorithm>

#include "daemon/s3/access/signed_text.h"

namespace varve::s3 {
namespace {

// Enough for presigned URLs of every day of a week, in two regions.
constexpr size_t kKeysPerClient = 16;

bool MatchesV2(const Client& client, const Claim& claim, std::string_view text) {
  return EqualSecrets(HmacSha1Base64(client.credentials.secret_access_key, text), claim.signature);
}

}  // namespace

std::span<Verifier::Entry> Verifier::EntriesFor(std::string_view access_key_id) {
  const auto by_id = [](const Entry& a, const Entry& b) {
    return a.access_key_id < b.access_key_id;
  };
  if (clients_.Refresh()) {
    entries_.clear();
    for (const Client& client : *clients_) {
      entries_.push_back({client.credentials.access_key_id, &client, {}});
    }
    std::stable_sort(entries_.begin(), entries_.end(), by_id);
  }
  const auto [first, last] =
      std::equal_range(entries_.begin(), entries_.end(), Entry{access_key_id}, by_id);
  return {first, last};
}

template <typename Matches>
Refusal Verifier::Identify(const Claim& claim, Seconds now, Identity& identity, Matches matches) {
  const std::span<Entry> candidates = EntriesFor(claim.access_key_id);
  if (candidates.empty()) {
    return Error{403, "InvalidAccessKeyId", "The access key id is not known to this cache."};
  }
  Refusal refusal;
  for (Entry& entry : candidates) {
    if (!matches(entry)) continue;
    const std::string& token = entry.client->credentials.session_token;
    if (!token.empty() && !EqualSecrets(token, claim.session_token)) {
      refusal = Error{403, "InvalidToken", "The session token is missing or wrong."};
    } else if (entry.client->expiry && now > *entry.client->expiry) {
      refusal = Error{403, "ExpiredToken", "The provided token has expired."};
    } else {
      identity.client = entry.client;
      return {};
    }
  }
  if (refusal) return refusal;
  return Error{403, "SignatureDoesNotMatch",
               "The request signature we calculated does not match the signature you provided. "
               "Check your key and signing method."};
}

template <typename Sign>
const SigningKey* Verifier::MatchingKey(Entry& entry, const Claim& claim, Sign sign) {
  for (SigningKey& key : entry.keys) {
    if (key.scope() != claim.scope) continue;
    return EqualSecrets(View(sign(key)), claim.signature) ? &key : nullptr;
  }
  // A key is kept only once it has proved right, so that a stranger cannot push out the others.
  SigningKey key(entry.client->credentials.secret_access_key, claim.day, claim.region);
  if (!EqualSecrets(View(sign(key)), claim.signature)) return nullptr;
  if (entry.keys.size() == kKeysPerClient) entry.keys.pop_back();
  return &*entry.keys.insert(entry.keys.begin(), std::move(key));
}

Refusal Verifier::Verify(std::string_view method, Message& message, const Claim& claim, Seconds now,
                         Identity& identity) {
  if (claim.version == Claim::Version::kV4) {
    if (Refusal refusal = BuildCanonicalRequest(method, message, claim, text_)) return refusal;
    const auto sign = [&](SigningKey& key) {
      return key.SignRequest(View(claim.timestamp), text_);
    };
    return Identify(claim, now, identity, [&](Entry& entry) {
      identity.key = MatchingKey(entry, claim, sign);
      return identity.key != nullptr;
    });
  }
  if (Refusal refusal = BuildV2StringToSign(method, message, claim, false, text_)) return refusal;
  std::string with_slash = text_;
  if (message.address().key.empty() && !message.request().path().ends_with('/')) {
    BuildV2StringToSign(method, message, claim, true, with_slash);
  }
  return Identify(claim, now, identity, [&](const Entry& entry) {
    return MatchesV2(*entry.client, claim, text_) || MatchesV2(*entry.client, claim, with_slash);
  });
}

Refusal Verifier::VerifyPolicy(std::string_view policy, const Claim& claim, Seconds now,
                               Identity& identity) {
  const auto sign = [&](const SigningKey& key) { return key.SignPolicy(policy); };
  return Identify(claim, now, identity, [&](Entry& entry) {
    if (claim.version == Claim::Version::kV2) return MatchesV2(*entry.client, claim, policy);
    return MatchingKey(entry, claim, sign) != nullptr;
  });
}

std::optional<SignatureChain> ChainAfter(const Claim& claim, const Identity& identity) {
  if (identity.key == nullptr) return std::nullopt;
  HexDigest seed;
  std::copy_n(claim.signature.begin(), seed.size(), seed.begin());
  return SignatureChain(*identity.key, View(claim.timestamp), seed);
}

}  // namespace varve::s3

#include "daemon/s3/sigv4/signer.h"

#include <algorithm>
#include <utility>

#include "daemon/http/percent.h"
#include "engine/base/check.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

bool NameBefore(const Signer::Header& a, const Signer::Header& b) {
  return std::lexicographical_compare(a.name.begin(), a.name.end(), b.name.begin(), b.name.end(),
                                      [](char x, char y) { return ToLower(x) < ToLower(y); });
}

}  // namespace

Signer::Signer(Credentials credentials, std::string region)
    : credentials_(std::move(credentials)), region_(std::move(region)) {}

std::span<const Signer::Header> Signer::Sign(const Request& request, WallTime now) {
  SigningKey& key = KeyAt(ToSeconds(now));
  added_ = {{"x-amz-content-sha256", request.payload_hash}, {"x-amz-date", View(timestamp_)}};
  if (!credentials_.session_token.empty()) {
    added_.push_back({"x-amz-security-token", credentials_.session_token});
  }

  canonical_.assign(request.method) += '\n';
  AppendTarget(request.target);
  AppendHeaders(request);
  canonical_ += request.payload_hash;
  signature_ = key.SignRequest(View(timestamp_), canonical_);

  authorization_.assign(kAlgorithmV4).append(" Credential=").append(credentials_.access_key_id);
  authorization_.append("/").append(key.scope()).append(", SignedHeaders=").append(names_);
  authorization_.append(", Signature=").append(View(signature_));
  added_.push_back({"authorization", authorization_});
  return added_;
}

SignatureChain Signer::Chain() const {
  VARVE_CHECK(key_.has_value());
  return {*key_, View(timestamp_), signature_};
}

SigningKey& Signer::KeyAt(Seconds now) {
  if (key_ && now == time_) return *key_;
  time_ = now;
  timestamp_ = FormatTimestamp(now);
  const std::string_view day = View(timestamp_).substr(0, 8);
  if (!key_ || !key_->scope().starts_with(day)) {
    key_.emplace(credentials_.secret_access_key, day, region_);
  }
  return *key_;
}

// A bad escape yields a signature that the server refuses, which is the right outcome.
void Signer::AppendTarget(std::string_view target) {
  const std::string_view path = target.substr(0, target.find('?'));
  path_.clear();
  static_cast<void>(http::AppendDecoded(path_, path, /*plus_is_space=*/false));
  AppendEncodedPath(canonical_, path_);
  canonical_ += '\n';
  static_cast<void>(query_.Parse(target.substr(std::min(path.size() + 1, target.size()))));
  query_.AppendCanonical(canonical_);
  canonical_ += '\n';
}

void Signer::AppendHeaders(const Request& request) {
  // Headers are inserted one by one, as the values of a repeated header must keep their order.
  sorted_ = {{"host", request.host}};
  for (const auto group : {request.headers, std::span<const Header>(added_)}) {
    for (const Header& header : group) {
      sorted_.insert(std::upper_bound(sorted_.begin(), sorted_.end(), header, NameBefore), header);
    }
  }
  names_.clear();
  std::string_view previous;
  for (const Header& header : sorted_) {
    if (EqualsIgnoringCase(header.name, previous)) {
      canonical_.back() = ',';
    } else {
      if (!names_.empty()) names_ += ';';
      for (const char c : header.name) names_ += ToLower(c);
      canonical_.append(names_, names_.size() - header.name.size()) += ':';
    }
    AppendCanonicalValue(canonical_, header.value);
    canonical_ += '\n';
    previous = header.name;
  }
  canonical_.append("\n").append(names_) += '\n';
}

}  // namespace varve::s3

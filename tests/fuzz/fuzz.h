// What the targets share. A target takes any bytes, and aborts if a parser breaks its contract.
#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <string_view>

#include "engine/base/check.h"

namespace varve::fuzz {

// seeds.py has first inputs for each.
void Record(std::string_view input);
void Checkpoint(std::string_view input);
void Manifest(std::string_view input);
void RequestHead(std::string_view input);
void ChunkedBody(std::string_view input);
void Http2(std::string_view input);
void OriginResponse(std::string_view input);
void Range(std::string_view input);
void Footer(std::string_view input);
void CacheHeaders(std::string_view input);
void StoredHead(std::string_view input);
void Signature(std::string_view input);
void AwsChunked(std::string_view input);
void BatchDelete(std::string_view input);
void Listing(std::string_view input);
void FormPolicy(std::string_view input);
void Form(std::string_view input);
void CredentialsJson(std::string_view input);
void CredentialsXml(std::string_view input);
void CredentialsIni(std::string_view input);
void PeerMessage(std::string_view input);
void PeerObservations(std::string_view input);
void KeysFile(std::string_view input);
void FlagFile(std::string_view input);
void Trace(std::string_view input);
void JobFile(std::string_view input);

// The time in the seeds, 20240102T030405Z.
inline constexpr std::chrono::sys_seconds kSigningTime{std::chrono::seconds(1'704'164'645)};

// Without the secret, no form may pass for signed.
void CheckFormClaim(std::string_view content_type, std::string_view body);

// A request's target may have non-ASCII bytes, but nothing that would end it early.
inline void CheckTarget(std::string_view target) {
  VARVE_CHECK(target.starts_with('/') || target == "*");
  for (const unsigned char byte : target) VARVE_CHECK(byte > ' ' && byte != 127 && byte != '#');
}

// Takes the text up to the first line end off `input`.
inline std::string_view TakeLine(std::string_view& input) {
  const std::string_view line = input.substr(0, input.find('\n'));
  input.remove_prefix(std::min(line.size() + 1, input.size()));
  return line;
}

// How many bytes arrive at a time, when a parser is fed in pieces.
inline size_t PieceBytes(std::string_view input) { return 1 + input.size() % 13; }

}  // namespace varve::fuzz

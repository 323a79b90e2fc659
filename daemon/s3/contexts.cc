#include "daemon/s3/contexts.h"

#include <utility>

#include "daemon/s3/forward.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr std::string_view kOverridePrefix = "response-";

// "Content-Type" for "content-type".
std::string Capitalised(std::string_view name) {
  std::string text(name);
  for (size_t i = 0; i < text.size(); ++i) {
    if (i == 0 || text[i - 1] == '-') text[i] += 'A' - 'a';
  }
  return text;
}

}  // namespace

Error ToS3Error(const cache::Error& error) {
  std::string message(error.message);
  switch (error.status) {
    case 400:
      return {400, "IncompleteBody", message};
    case 408:
      return {400, "RequestTimeout", message};
    case 412:
      return {412, "PreconditionFailed",
              "At least one of the pre-conditions you specified did not hold",
              XmlElement("Condition", error.condition)};
    case 416:
      return {416, "InvalidRange", "The requested range is not satisfiable",
              XmlElement("ActualObjectSize", std::to_string(error.object_bytes))};
    case 503:
      return {503, "ServiceUnavailable", message};
    default:
      return {error.status, "InternalError", message};
  }
}

ReadContext::ReadContext(Reply& reply, const cache::Upstream& upstream, const Message& message)
    : RequestContext(reply, upstream),
      reply_(reply),
      message_(message),
      variant_(VariantOf(message)) {
  action = Action::kRead;
  key = message.path();
  traits.authorized = true;
  traits.s3 = true;
  // The version "null" can change, but only by a write to its key, which covers all variants.
  variant = variant_;
  traits.reads_current = message.query().Find("versionId") == nullptr;
  traits.selects_part = message.query().Find("partNumber") != nullptr;
  for (const Parameter& parameter : message.query().parameters()) {
    edits_response |= parameter.name.starts_with(kOverridePrefix);
  }
}

void ReadContext::SetCorsHeaders(http::Headers headers) {
  cors_ = std::move(headers);
  edits_response |= cors_.size() > 0;
}

origin::Request ReadContext::OriginRequest() const {
  origin::Request request = SharedReadRequest(message_);
  AddAcceptEncoding(message_, request.headers);
  // The cache takes these out for a fill, and needs them when it has to relay the read after all.
  for (const Field& field : message_.fields()) {
    const bool selects =
        field.rule.known == Known::kRange || StartsWithIgnoringCase(field.name, "if-");
    if (selects && field.rule.use == HeaderUse::kStandard)
      request.headers.Add(field.name, field.value);
  }
  return request;
}

void ReadContext::EditResponse(int status, http::Headers& headers) const {
  for (const http::Header& field : cors_) headers.Remove(field.name);
  for (const http::Header& field : cors_) headers.Add(field.name, field.value);
  if (status != 200 && status != 206) return;
  for (const auto& [name, value] : message_.query().parameters()) {
    if (name.starts_with(kOverridePrefix)) {
      headers.Set(Capitalised(name.substr(kOverridePrefix.size())), value);
    }
  }
}

io::Task<bool> ReadContext::RespondWithError(const cache::Error& error) const {
  const std::string headers = std::string(error.headers) + cors_.ToBlock();
  Error translated = ToS3Error(error);
  co_return co_await reply_.RespondWithError(std::move(translated), error.cache_status, headers);
}

RelayContext::RelayContext(Reply& reply, const cache::Upstream& upstream, const Message& message,
                           Kind kind)
    : RequestContext(reply, upstream), request(ForwardedRequest(message)), reply_(reply) {
  const bool changes_key =
      kind == Kind::kPutObject || kind == Kind::kRenameObject || kind == Kind::kChangeObject;
  action = changes_key ? Action::kWrite : Action::kPass;
  key = changes_key ? message.path() : std::string_view();
  traits.authorized = true;
  traits.s3 = true;
  const Shows shows = WhatAnswerShows(message, kind);
  if (shows == Shows::kObject) AddAcceptEncoding(message, request.headers);
  if (shows == Shows::kObject || shows == Shows::kAttributes) {
    key = message.path();
    traits.reads_current = !NamesVersion(message.query());
    // The length of a part, or of a document about the object, is not the object's.
    traits.selects_part =
        shows == Shows::kAttributes || message.query().Find("partNumber") != nullptr;
  }
  if (changes_key && message.rename_source()) {
    for (const CopySource& reading : message.rename_source()->readings) {
      Invalidate(reading.address());
    }
  }
}

void RelayContext::Invalidate(const Address& address) {
  AppendPath(changed_.emplace_back(), address);
  action = Action::kWrite;
  other_keys = changed_;
}

void RelayContext::SetBody(Upload& upload) {
  upload_ = &upload;
  request.body = &upload;
  request.body_bytes = upload.bytes();
}

io::Task<bool> RelayContext::RespondWithError(const cache::Error& error) const {
  const bool body_failed = upload_ != nullptr && upload_->fault();
  return reply_.RespondWithError(body_failed ? *upload_->fault() : ToS3Error(error),
                                 error.cache_status, error.headers);
}

}  // namespace varve::s3

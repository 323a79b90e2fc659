#include "daemon/s3/gateway.h"

#include <random>
#include <utility>

#include "daemon/s3/access/authorize.h"
#include "daemon/s3/contexts.h"
#include "daemon/s3/observers.h"
#include "daemon/s3/protocol/batch_delete.h"
#include "daemon/s3/upload_steps.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxSpareScratch = 256;

Refusal OpenPayload(Payload& payload, const Message& message, const Admission& admission) {
  // The checksum that completes a multipart upload is of the object, not of the body.
  const bool checksum_is_of_body =
      message.query().Find("uploadId") == nullptr || admission.operation.kind == Kind::kUploadPart;
  return payload.Open(message, admission.claim.payload_hash,
                      ChainAfter(admission.claim, admission.identity),
                      checksum_is_of_body && !message.copy_source());
}

// Makes `document` the body, and replaces the headers that described the client's body.
void SetDocument(origin::Request& request, std::string_view document, http::BodySource& body) {
  const http::Headers before = request.headers;
  for (const http::Header& field : before) {
    if (Checksum::ForHeader(field.name) != nullptr) request.headers.Remove(field.name);
  }
  request.headers.Remove("x-amz-sdk-checksum-algorithm");
  request.headers.Remove("Content-Encoding");
  request.headers.Set("Content-Type", "application/xml");
  request.headers.Set("Content-MD5", Md5Base64(document));
  request.headers.Set("x-amz-content-sha256", View(Sha256Hex(document)));
  request.body = &body;
  request.body_bytes = document.size();
}

// Refuses a rename unless the origin says that the other reading of its source names no object.
io::Task<Refusal> RequireAbsent(origin::Origin& origin, const CopySource& reading) {
  origin::Request request{.method = "HEAD"};
  AppendPath(request.target, reading.address());
  request.headers.Add("x-amz-content-sha256", kEmptyPayloadHash);
  const origin::SendResult response = co_await origin.Send(request);
  const int status = response.ok() ? (*response)->status : 503;
  if (status == 404) co_return Refusal();
  if (status == 429 || status >= 500) {
    co_return Error{503, "ServiceUnavailable", "The rename's source could not be checked."};
  }
  co_return AccessDenied("Access Denied: the source could also mean the key " + Quote(reading.key) +
                         ", which needs read-write.");
}

}  // namespace

Gateway::Gateway(ClientRegistry& clients, OriginAccount& account, cache::Handler& cache,
                 const cache::Upstream& upstream)
    : clients_(clients),
      account_(account),
      addressing_{clients.options().domains, account.is_aws(), account.is_aws()},
      cache_(cache),
      upstream_(upstream),
      gatekeeper_(clients, /*refuses_escapes=*/!upstream.origin.endpoint().path_prefix.empty()),
      cors_(account, upstream.origin),
      next_request_id_(uint64_t{std::random_device()()} << 32) {}

std::unique_ptr<Gateway::Scratch> Gateway::TakeScratch() {
  if (spare_.empty()) return std::make_unique<Scratch>();
  std::unique_ptr<Scratch> scratch = std::move(spare_.back());
  spare_.pop_back();
  return scratch;
}

io::Task<> Gateway::Handle(http::Exchange& exchange) {
  std::unique_ptr<Scratch> scratch = TakeScratch();
  Message& message = scratch->message;
  Reply reply(exchange, next_request_id_++, scratch->blocks);
  Admission admission;
  Refusal refusal = message.Parse(exchange.request(), addressing_);
  if (!refusal) refusal = gatekeeper_.Admit(message, admission);

  const Kind kind = admission.operation.kind;
  if (!refusal && kind == Kind::kGetObject && IsCacheable(message)) {
    ReadContext context(reply, upstream_, message);
    if (message.Find(Known::kOrigin) != nullptr) {
      // MinIO says that an object varies by Origin, but a shared read never sends one.
      reply.HideRequestHeader("Origin");
      context.SetCorsHeaders(co_await cors_.HeadersFor(message));
    }
    co_await cache_.Serve(context);
  } else if (!refusal && kind == Kind::kDeleteObjects) {
    refusal = co_await RelayBatchDelete(reply, message, admission);
  } else if (!refusal && kind == Kind::kFormUpload) {
    refusal = co_await RelayForm(reply, message);
  } else if (!refusal) {
    refusal = co_await Relay(reply, message, admission);
  }

  if (refusal) {
    Count(refusal);
    co_await reply.RespondWithError(*refusal);
  }
  if (spare_.size() < kMaxSpareScratch) spare_.push_back(std::move(scratch));
}

void Gateway::Count(const Refusal& refusal) {
  if (!refusal) return;
  ClientRegistry::Counters& counters = clients_.counters();
  (refusal->status == 403 ? counters.denied_requests : counters.invalid_requests).Add();
}

io::Task<Refusal> Gateway::Relay(Reply& reply, const Message& message, const Admission& admission) {
  const Kind kind = admission.operation.kind;
  const std::string_view method = message.request().method;
  const std::string_view hash = admission.claim.payload_hash;
  RelayContext context(reply, upstream_, message, kind);
  http::Headers& headers = context.request.headers;
  Payload payload(reply.body());
  const auto observer = NewBodyObserver(message, kind, account_.page_ends());
  context.body_observer = observer.get();
  const auto upload = NewUploadStep(message, upstream_.origin);
  context.upload = upload.get();
  const CopySource* ungranted = kind == Kind::kRenameObject && message.rename_source()
                                    ? UngrantedReading(*message.rename_source(), *admission.grants)
                                    : nullptr;

  if (method == "PUT" || method == "POST") {
    if (Refusal refusal = OpenPayload(payload, message, admission)) co_return refusal;
    // The head alone would complete an empty upload, so that is checked before anything is sent.
    if (payload.bytes() == uint64_t{0}) {
      const Result<std::string_view> end = co_await payload.Read();
      if (!end.ok()) co_return payload.fault();
    }
    if (payload.bytes() != uint64_t{0} || hash.starts_with("STREAMING-")) context.SetBody(payload);
    headers.Add("x-amz-content-sha256", hash);
    if (!payload.trailer_name().empty()) headers.Add("x-amz-trailer", payload.trailer_name());
  } else if (kind != Kind::kPreflight) {
    headers.Add("x-amz-content-sha256", kEmptyPayloadHash);
  }

  if (ungranted != nullptr) {
    Refusal refusal = co_await RequireAbsent(upstream_.origin, *ungranted);
    if (refusal) co_return refusal;
  }

  // The epoch moves before and after, since the change may take effect at any time between.
  if (kind == Kind::kChangeBucket) ++account_.settings_epoch();
  co_await cache_.Serve(context);
  if (kind == Kind::kChangeBucket) ++account_.settings_epoch();
  Count(payload.fault());
  co_return Refusal();
}

io::Task<Refusal> Gateway::RelayBatchDelete(Reply& reply, const Message& message,
                                            const Admission& admission) {
  const Grants grants = *admission.grants;
  Payload payload(reply.body());
  if (Refusal refusal = OpenPayload(payload, message, admission)) co_return refusal;
  const Result<std::string> xml = co_await http::ReadAll(payload, kMaxBatchDeleteBytes);
  if (payload.fault()) co_return payload.fault();
  if (!xml.ok()) co_return Error{400, "MaxMessageLengthExceeded", "Your request was too big."};
  const Field* md5 = message.Find(Known::kContentMd5);
  if (md5 != nullptr && md5->value != Md5Base64(*xml)) {
    co_return Error{400, "BadDigest", "The body does not match Content-MD5."};
  }
  const std::optional<BatchDelete> batch = ParseBatchDelete(*xml);
  if (!batch) co_return Error{400, "MalformedXML", "Expected a Delete of 1 to 1000 objects."};

  RelayContext context(reply, upstream_, message, Kind::kDeleteObjects);
  for (const std::string& key : batch->keys) {
    const Address address{message.address().bucket, key};
    if (Refusal refusal = CheckKey(grants, address, Right::kReadWrite)) co_return refusal;
    // A longer key names nothing that could be stored, and the origin will say so.
    if (key.size() <= kMaxKeyBytes) context.Invalidate(address);
  }
  http::StringBody body(batch->document);
  SetDocument(context.request, batch->document, body);
  co_await cache_.Serve(context);
  co_return Refusal();
}

io::Task<Refusal> Gateway::RelayForm(Reply& reply, const Message& message) {
  FormRelay form(reply.body());
  FormFields fields;
  LengthRange length;
  const std::string_view bucket = message.address().bucket;
  Refusal refusal = co_await form.ReadHead(message);
  if (!refusal) refusal = gatekeeper_.AdmitForm(bucket, form.head(), fields, length);
  if (refusal) co_return refusal;
  if (account_.signs()) {
    SignForm(fields, bucket, length, account_.lease().Get()->credentials, account_.region(),
             ToSeconds(account_.Now()));
  }

  RelayContext context(reply, upstream_, message, Kind::kFormUpload);
  context.Invalidate({message.address().bucket, fields["key"]});
  // The policy covers the fields alone, so nothing else of the client's goes with them.
  context.request.target = message.path();
  context.request.headers = http::Headers();
  context.request.headers.Add("Content-Type", form.Begin(fields));
  if (const Field* origin = message.Find(Known::kOrigin)) {
    context.request.headers.Add(origin->name, origin->value);
  }
  context.SetBody(form);
  co_await cache_.Serve(context);
  Count(form.fault());
  co_return Refusal();
}

}  // namespace varve::s3

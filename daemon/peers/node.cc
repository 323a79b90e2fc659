#include "daemon/peers/node.h"

#include "daemon/cache/write/invalidation.h"
#include "daemon/peers/observation_message.h"
#include "engine/digest/digest.h"

namespace varve::peers {
namespace {

constexpr int64_t kMaxSkewSeconds = 300;
constexpr std::string_view kClocksApart = "the clocks are more than 5 minutes apart";

bool IsTimely(int64_t sent, int64_t now) {
  return sent >= now - kMaxSkewSeconds && sent <= now + kMaxSkewSeconds;
}

const std::string* FindSigner(const std::vector<std::string>& secrets, std::string_view body,
                              std::string_view signature) {
  for (const std::string& secret : secrets) {
    if (EqualSecrets(signature, SignRequest(secret, body))) return &secret;
  }
  return nullptr;
}

io::Task<> Confirm(http::Exchange& exchange, std::string_view secret, std::string_view signature,
                   std::string_view answer) {
  std::string header;
  http::AppendHeader(header, kSignatureHeader, SignAnswer(secret, signature, answer));
  co_await http::RespondWithText(exchange, 200, Trim(answer), {}, header);
}

}  // namespace

Node::Node(const Options& options, const Clock& clock, cache::Cache& cache, cache::OriginId origin)
    : options_(options),
      clock_(clock),
      cache_(cache),
      origin_(origin),
      announcer_(options, clock),
      holds_(cache.store(), origin, options.lease()) {
  if (!options.peers.empty()) cache_.set_peers(&announcer_);
}

Node::~Node() { cache_.set_peers(nullptr); }

io::Task<> Node::Handle(http::Exchange& exchange) {
  const std::string_view path = exchange.request().path();
  return path == kPath || path == kObservationPath ? Receive(exchange) : next_->Handle(exchange);
}

io::Task<> Node::Receive(http::Exchange& exchange) {
  const std::string_view signature = exchange.request().headers.Find(kSignatureHeader).value_or("");
  if (options_.secrets.empty()) co_return co_await Refuse(exchange, 403, "no --peer_secret_file");
  if (signature.empty()) co_return co_await Refuse(exchange, 403, "the message is not signed");
  const bool is_observation = exchange.request().path() == kObservationPath;
  const size_t max_bytes = is_observation ? kMaxObservationBytes : kMaxMessageBytes;
  const Result<std::string> body = co_await http::ReadAll(exchange.body(), max_bytes);
  if (!body.ok()) co_return co_await Refuse(exchange, 400, body.status().message());
  const std::string* const secret = FindSigner(options_.secrets, *body, signature);
  if (secret == nullptr) co_return co_await Refuse(exchange, 403, "the secrets differ");
  if (is_observation) co_return co_await Observe(exchange, *body, *secret, signature);
  const std::optional<Message> message = Decode(*body);
  if (!message) co_return co_await Refuse(exchange, 400, "the message is of an unknown form");
  if (message->sender == announcer_.sender().id) {
    co_return co_await Confirm(exchange, *secret, signature, kSelf);
  }

  const Status is_new = CheckIsNew(*message);
  if (!is_new.ok()) co_return co_await Refuse(exchange, 403, is_new.message());
  if (message->notices.empty()) co_await announcer_.DeliverMissed();
  const Status applied = co_await Apply(*message);
  if (!applied.ok()) co_return co_await Refuse(exchange, 503, applied.message());
  co_await Confirm(exchange, *secret, signature, kDone);
}

io::Task<> Node::Observe(http::Exchange& exchange, std::string_view body, std::string_view secret,
                         std::string_view signature) {
  const std::optional<ObservationMessage> message = DecodeObservations(body);
  if (!message) co_return co_await Refuse(exchange, 400, "the message is of an unknown form");
  if (message->sender == announcer_.sender().id)
    co_return co_await Confirm(exchange, secret, signature, kSelf);
  if (!IsTimely(message->sent_unix_seconds, UnixSeconds(clock_))) {
    co_return co_await Refuse(exchange, 403, kClocksApart);
  }
  for (const cache::Observation& observation : message->observations)
    co_await cache_.Observe(origin_, observation);
  co_await Confirm(exchange, secret, signature, kDone);
}

io::Task<> Node::Refuse(http::Exchange& exchange, int status, std::string_view reason) {
  ++refused_messages_;
  co_await http::RespondWithText(exchange, status, reason);
}

Status Node::CheckIsNew(const Message& message) {
  const int64_t now = UnixSeconds(clock_);
  if (!IsTimely(message.sent_unix_seconds, now)) {
    return Status::Denied(std::string(kClocksApart));
  }
  // A message without notices changes nothing. It has its own connection, so it may come out of
  // order.
  if (message.notices.empty()) return {};
  std::erase_if(heard_,
                [&](const auto& from) { return !IsTimely(from.second.sent_unix_seconds, now); });
  Heard& last = heard_[message.sender];
  if (message.serial <= last.serial) return Status::Denied("the message is not new");
  last = {message.serial, message.sent_unix_seconds};
  return {};
}

io::Task<Status> Node::Apply(const Message& message) {
  cache::Invalidation invalidation(cache_.store(), origin_);
  for (const Notice& notice : message.notices) {
    if (notice.kind == Notice::Kind::kErasePrefix) continue;
    invalidation.Add(notice.key);
    const Holds::Id id(message.sender, notice.write);
    if (notice.kind == Notice::Kind::kHold) holds_.Add(id, notice.key);
    if (notice.kind == Notice::Kind::kErase) holds_.Release(id);
  }
  Status erased = co_await invalidation.Erase();
  for (const Notice& notice : message.notices) {
    if (notice.kind != Notice::Kind::kErasePrefix) continue;
    const Status purged = co_await invalidation.ErasePrefix(notice.key);
    if (erased.ok()) erased = purged;
  }
  received_notices_ += message.notices.size();
  co_return erased;
}

Stats Node::stats() const {
  Stats stats{.sent_invalidations = announcer_.sender().sent_notices,
              .received_invalidations = received_notices_,
              .failed_messages = announcer_.sender().failures,
              .refused_messages = refused_messages_,
              .held_writes = holds_.size()};
  for (const PeerClient& client : announcer_.clients()) {
    stats.queue_overflows += client.outbox().overflows();
    stats.peers += client.is_self() ? 0 : 1;
    stats.down_peers += client.is_down() ? 1 : 0;
    stats.queued_invalidations += client.outbox().size();
  }
  return stats;
}

}  // namespace varve::peers

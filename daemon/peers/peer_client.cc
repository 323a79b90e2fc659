#include "daemon/peers/peer_client.h"

#include <fmt/core.h>
#include <glog/logging.h>

#include <algorithm>

#include "engine/digest/digest.h"
#include "engine/io/timer.h"

namespace varve::peers {
namespace {

constexpr Duration kFirstPause = std::chrono::milliseconds(25);
constexpr Duration kLongestPause = std::chrono::seconds(1);
constexpr size_t kMaxAnswerBytes = 64 * kKiB;

origin::ClientOptions ClientOptionsFor(const origin::Endpoint& peer, Duration connect_timeout,
                                       Duration answer_timeout) {
  return {.endpoint = peer,
          .connect_timeout = connect_timeout,
          .stall_timeout = answer_timeout,
          .reports_failures = false};
}

}  // namespace

PeerClient::PeerClient(Sender& sender, const origin::Endpoint& peer)
    : sender_(sender),
      client_(ClientOptionsFor(peer, sender.options.timeout, sender.options.timeout),
              sender.transfers),
      outbox_(sender.options.queue_bytes) {}

void PeerClient::Queue(std::span<const Notice> notices) {
  if (self_ || closed_) return;
  const uint64_t overflows = outbox_.overflows();
  for (const Notice& notice : notices) outbox_.Add(notice);
  LOG_IF(WARNING, outbox_.overflows() != overflows)
      << "peer " << name() << " has missed more than --peer_queue_size, and will be told to purge "
      << "the prefix " << Quote(outbox_.Front().notices.front().key);
  if (delivering_.running() == 0) delivering_.Spawn(Deliver());
}

io::Task<bool> PeerClient::Settle() {
  const uint64_t last = outbox_.last();
  while (!outbox_.IsConfirmed(last) && !down_) co_await try_ended_.Wait();
  co_return outbox_.IsConfirmed(last);
}

io::Task<bool> PeerClient::Flush() {
  // A try that is under way may have begun while the peer was still down.
  const uint64_t fresh_try = begun_tries_ + 1;
  hurry_ = !outbox_.empty();
  pause_ended_.NotifyAll();
  while (!outbox_.empty() && ended_tries_ < fresh_try && !closed_) co_await try_ended_.Wait();
  co_return co_await Settle();
}

io::Task<> PeerClient::AskForMissed() {
  const Options& options = sender_.options;
  origin::Client patient(
      ClientOptionsFor(client_.endpoint(), options.timeout, options.catch_up_timeout()),
      sender_.transfers);
  io::Task<Status> asking = Send(patient, {});
  const Status asked = co_await asking;
  LOG_IF(WARNING, !asked.ok()) << "cannot ask peer " << name()
                               << " for missed invalidations: " << asked.message();
  co_await patient.Close();
}

io::Task<> PeerClient::Close() {
  LOG_IF(WARNING, !outbox_.empty())
      << "peer " << name() << " has missed " << outbox_.size()
      << " invalidations for good, and may serve those objects until they expire";
  closed_ = true;
  pause_ended_.NotifyAll();
  try_ended_.NotifyAll();
  client_.Stop();
  co_await delivering_.Join();
  co_await client_.Close();
}

io::Task<> PeerClient::Deliver() {
  Duration pause = kFirstPause;
  io::Timer alarm([this] { pause_ended_.NotifyAll(); });
  while (!outbox_.empty() && !closed_) {
    hurry_ = false;
    ++begun_tries_;
    const Outbox::Batch batch = outbox_.Front();
    io::Task<Status> sending = Send(client_, batch.notices);
    const Status sent = co_await sending;
    NoteOutcome(sent);
    if (sent.ok()) {
      outbox_.Confirm(self_ ? outbox_.last() : batch.last);
      sender_.sent_notices += batch.notices.size();
      pause = kFirstPause;
    } else if (!hurry_ && !closed_) {
      alarm.SetAfter(pause);
      pause = std::min(2 * pause, kLongestPause);
      co_await pause_ended_.Wait();
    }
  }
}

void PeerClient::NoteOutcome(const Status& outcome) {
  LOG_IF(INFO, down_ && outcome.ok()) << "peer " << name() << " is back";
  LOG_IF(WARNING, !down_ && !outcome.ok() && !closed_)
      << "peer " << name() << " is down, and its invalidations are kept: " << outcome.message();
  down_ = !outcome.ok();
  sender_.failures += down_ ? 1 : 0;
  ++ended_tries_;
  try_ended_.NotifyAll();
}

io::Task<Status> PeerClient::Send(origin::Client& client, std::vector<Notice> notices) {
  const std::string& secret = sender_.options.secrets.front();
  const std::string bytes =
      Encode({sender_.id, ++sender_.last_serial, UnixSeconds(sender_.clock), std::move(notices)});
  const std::string signature = SignRequest(secret, bytes);
  http::StringBody body(bytes);
  origin::Request request{
      .method = "POST", .target = std::string(kPath), .body = &body, .body_bytes = bytes.size()};
  request.headers.Add(kSignatureHeader, signature);

  const Result<std::unique_ptr<origin::Response>> sent = co_await client.Send(request);
  if (!sent.ok()) co_return sent.status();
  origin::Response& response = **sent;
  const Result<std::string> answer = co_await http::ReadAll(response, kMaxAnswerBytes);
  if (!answer.ok()) co_return answer.status();
  // Only a signature shows that it was a peer that answered, and not some other server.
  if (!EqualSecrets(response.headers.Find(kSignatureHeader).value_or(""),
                    SignAnswer(secret, signature, *answer))) {
    co_return Status::Denied(fmt::format("it did not confirm, but answered {} {}", response.status,
                                         Quote(Trim(*answer))));
  }
  self_ = *answer == kSelf;
  co_return Status();
}

}  // namespace varve::peers

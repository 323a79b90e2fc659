#include "daemon/peers/observation_client.h"

#include <chrono>
#include <utility>

#include "daemon/peers/observation_message.h"
#include "engine/digest/digest.h"
#include "engine/io/timer.h"

namespace varve::peers {

ObservationClient::ObservationClient(Sender& sender, const origin::Endpoint& peer)
    : sender_(sender),
      client_({.endpoint = peer,
               .connect_timeout = sender.options.timeout,
               .stall_timeout = sender.options.timeout,
               .reports_failures = false},
              sender.transfers) {}

io::Task<bool> ObservationClient::Show(std::shared_ptr<const std::string> observation) {
  if (is_self_ || closed_) co_return true;
  if (observation->size() > kMaxObservationBytes / 2) co_return false;
  queue_bytes_ += observation->size();
  queue_.push_back(std::move(observation));
  const uint64_t number = ++last_;
  while (queue_bytes_ > sender_.options.queue_bytes && queue_.size() > 1)
    DropThrough(last_ - queue_.size() + 1);
  if (delivering_.running() == 0) delivering_.Spawn(Deliver());

  io::Timer deadline([this] {
    is_lagging_ = true;
    changed_.NotifyAll();
  });
  deadline.SetAfter(sender_.options.timeout / 4);
  while (confirmed_ < number && !is_lagging_ && !closed_) co_await changed_.Wait();
  co_return confirmed_ >= number;
}

io::Task<> ObservationClient::Flush() {
  // A try that is under way may have begun while the peer was still down.
  const uint64_t most_failed_tries = failed_tries_ + 2;
  const uint64_t number = last_;
  while (!queue_.empty() && confirmed_ < number && failed_tries_ < most_failed_tries && !closed_) {
    pause_ended_.NotifyAll();
    co_await changed_.Wait();
  }
}

io::Task<> ObservationClient::Close() {
  closed_ = true;
  changed_.NotifyAll();
  pause_ended_.NotifyAll();
  client_.Stop();
  co_await delivering_.Join();
  co_await client_.Close();
}

io::Task<> ObservationClient::Deliver() {
  io::Timer alarm([this] { pause_ended_.NotifyAll(); });
  while (!queue_.empty() && !closed_) {
    std::string message = EncodeObservationHead(sender_.id, UnixSeconds(sender_.clock));
    uint64_t through = last_ - queue_.size();
    for (auto next = queue_.begin(); next != queue_.end() && message.size() < kMaxMessageBytes;
         ++next, ++through) {
      message += **next;
    }
    const io::Instant sent = io::Loop::Current().now();
    const Answer answer = co_await Send(message);
    is_lagging_ =
        answer != Answer::kDone || io::Loop::Current().now() - sent > sender_.options.timeout / 4;
    if (answer == Answer::kDone) confirmed_ = through;
    if (answer != Answer::kFailed) DropThrough(through);
    if (answer != Answer::kDone) ++failed_tries_;
    changed_.NotifyAll();
    if (answer == Answer::kDone || closed_) continue;
    alarm.SetAfter(std::chrono::seconds(1));
    co_await pause_ended_.Wait();
  }
}

io::Task<ObservationClient::Answer> ObservationClient::Send(const std::string& message) {
  const std::string& secret = sender_.options.secrets.front();
  const std::string signature = SignRequest(secret, message);
  http::StringBody body(message);
  origin::Request request{.method = "POST",
                          .target = std::string(kObservationPath),
                          .body = &body,
                          .body_bytes = message.size()};
  request.headers.Add(kSignatureHeader, signature);
  const origin::SendResult sent = co_await client_.Send(request);
  if (!sent.ok()) co_return Answer::kFailed;
  origin::Response& response = **sent;
  const Result<std::string> answer = co_await http::ReadAll(response, kMaxMessageBytes);
  // A node of an earlier release does not know this path.
  if (response.status / 100 == 4) co_return Answer::kNotUnderstood;
  if (!answer.ok() || !EqualSecrets(response.headers.Find(kSignatureHeader).value_or(""),
                                    SignAnswer(secret, signature, *answer))) {
    co_return Answer::kFailed;
  }
  is_self_ = *answer == kSelf;
  co_return Answer::kDone;
}

void ObservationClient::DropThrough(uint64_t number) {
  while (!queue_.empty() && last_ - queue_.size() < number) {
    queue_bytes_ -= queue_.front()->size();
    queue_.pop_front();
  }
}

}  // namespace varve::peers

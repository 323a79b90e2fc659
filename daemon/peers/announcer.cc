#include "daemon/peers/announcer.h"

#include <sys/random.h>

#include "daemon/peers/observation_message.h"

namespace varve::peers {
namespace {

uint64_t NewSenderId() {
  uint64_t id = 0;
  const ssize_t got = getrandom(&id, sizeof id, 0);
  VARVE_CHECK(got == sizeof id);
  return id;
}

std::vector<Notice> NoticesFor(Notice::Kind kind, uint64_t write,
                               std::span<const std::string> keys) {
  std::vector<Notice> notices;
  for (const std::string& key : keys) notices.push_back({kind, write, key});
  return notices;
}

io::Task<> FlushPeer(PeerClient& client) { co_await client.Flush(); }

io::Task<> SettlePeer(PeerClient& client, std::string& silent) {
  const bool confirmed = co_await client.Settle();
  if (!confirmed) silent.append(" ").append(client.name());
}

// A peer that does not act on the observation, being down or of an earlier release, is told to
// erase the objects that are known to have changed.
io::Task<> ShowToPeer(ObservationClient& shown, PeerClient& client,
                      std::shared_ptr<const std::string> observation,
                      std::span<const std::string> changed_keys) {
  const bool confirmed = co_await shown.Show(std::move(observation));
  if (!confirmed && !changed_keys.empty())
    client.Queue(NoticesFor(Notice::Kind::kErase, 0, changed_keys));
}

}  // namespace

Announcer::Announcer(const Options& options, const Clock& clock)
    : sender_{.options = options, .clock = clock, .id = NewSenderId()} {
  for (const origin::Endpoint& peer : options.peers) {
    clients_.emplace_back(sender_, peer);
    observation_clients_.emplace_back(sender_, peer);
  }
}

io::Task<uint64_t> Announcer::BeginWrite(std::span<const std::string> keys) {
  return io::AwaitOn<uint64_t>(loop_, [this, keys] { return OpenWrite(keys); });
}

io::Task<Status> Announcer::EndWrite(uint64_t write, std::span<const std::string> keys) {
  return io::AwaitOn<Status>(loop_, [this, write, keys] {
    holds_.erase(write);
    return Announce(NoticesFor(Notice::Kind::kErase, write, keys));
  });
}

io::Task<> Announcer::Show(const cache::Observation& observation,
                           std::span<const std::string> changed_keys) {
  const auto encoded = std::make_shared<const std::string>(Encode(observation));
  io::Task<bool> showing =
      io::AwaitOn<bool>(loop_, [&] { return ShowToAll(encoded, changed_keys); });
  co_await showing;
}

io::Task<bool> Announcer::ShowToAll(std::shared_ptr<const std::string> observation,
                                    std::span<const std::string> changed_keys) {
  io::TaskGroup showing;
  auto client = clients_.begin();
  for (ObservationClient& shown : observation_clients_) {
    showing.Spawn(ShowToPeer(shown, *client++, observation, changed_keys));
  }
  co_await showing.Join();
  co_return true;
}

io::Task<Status> Announcer::Purge(std::string_view key) {
  return io::AwaitOn<Status>(loop_, [this, key] {
    return Announce({{Notice::Kind::kErase, 0, std::string(key)}});
  });
}

io::Task<Status> Announcer::PurgePrefix(std::string_view prefix) {
  return io::AwaitOn<Status>(loop_, [this, prefix] {
    return Announce({{Notice::Kind::kErasePrefix, 0, std::string(prefix)}});
  });
}

io::Task<> Announcer::AskForMissed() {
  io::TaskGroup asking;
  for (PeerClient& client : clients_) asking.Spawn(client.AskForMissed());
  co_await asking.Join();
}

io::Task<> Announcer::DeliverMissed() {
  RenewHolds();  // A peer that has restarted has lost its holds.
  return FlushAll();
}

io::Task<> Announcer::Close() {
  holds_.clear();  // Peers keep the holds of unanswered writes until their lease ends.
  renewal_.Cancel();
  co_await FlushAll();
  for (PeerClient& client : clients_) co_await client.Close();
  for (ObservationClient& client : observation_clients_) co_await client.Close();
}

io::Task<Status> Announcer::Announce(std::vector<Notice> notices) {
  for (PeerClient& client : clients_) client.Queue(notices);
  std::string silent;
  io::TaskGroup settling;
  for (PeerClient& client : clients_) settling.Spawn(SettlePeer(client, silent));
  co_await settling.Join();
  if (silent.empty()) co_return Status();
  co_return Status::Unavailable("done on this node, but still being passed on to" + silent);
}

io::Task<uint64_t> Announcer::OpenWrite(std::span<const std::string> keys) {
  const uint64_t write = ++last_write_;
  holds_[write] = NoticesFor(Notice::Kind::kHold, write, keys);
  if (!renewal_.is_set()) renewal_.SetAfter(sender_.options.lease() / 3);
  io::Task<Status> announcing = Announce(holds_[write]);
  // A peer that is down must not stop writes. It hears of this one when it is back.
  const Status ignored = co_await announcing;
  co_return write;
}

io::Task<> Announcer::FlushAll() {
  io::TaskGroup flushing;
  for (PeerClient& client : clients_) flushing.Spawn(FlushPeer(client));
  for (ObservationClient& client : observation_clients_) flushing.Spawn(client.Flush());
  co_await flushing.Join();
}

void Announcer::RenewHolds() {
  for (const auto& hold : holds_) {
    for (PeerClient& client : clients_) client.Queue(hold.second);
  }
  if (!holds_.empty()) renewal_.SetAfter(sender_.options.lease() / 3);
}

}  // namespace varve::peers

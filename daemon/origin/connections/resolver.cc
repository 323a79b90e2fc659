#include "daemon/origin/connections/resolver.h"

#include <arpa/inet.h>
#include <netdb.h>

#include <algorithm>
#include <cstring>
#include <deque>
#include <map>
#include <mutex>
#include <system_error>
#include <thread>

#include "daemon/origin/connections/wait.h"

namespace varve::origin {
namespace {

constexpr Duration kAnswerLifetime = std::chrono::seconds(60);
constexpr size_t kMaxLookUpThreads = 8;
// With virtual-hosted S3, each bucket is a name.
constexpr size_t kMaxNames = 1024;

// RFC 6761 gives these names the loopback addresses, whatever the system's files say.
bool IsLoopbackName(std::string_view name) {
  if (name.ends_with('.')) name.remove_suffix(1);
  return name == "localhost" || name.ends_with(".localhost");
}

bool IsNumeric(const std::string& name) {
  in6_addr unused{};
  return inet_pton(AF_INET, name.c_str(), &unused) == 1 ||
         inet_pton(AF_INET6, name.c_str(), &unused) == 1;
}

}  // namespace

Result<Addresses> LookUpAddresses(const std::string& name, uint16_t port) {
  const std::string service = std::to_string(port);
  if (IsLoopbackName(name)) {
    return Addresses{*http::Address::Parse("127.0.0.1:" + service),
                     *http::Address::Parse("[::1]:" + service)};
  }
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(name.c_str(), service.c_str(), &hints, &found)) {
    const bool is_missing = error == EAI_NONAME || error == EAI_NODATA;
    return is_missing ? Status::NotFound(gai_strerror(error))
                      : Status::Unavailable(gai_strerror(error));
  }
  Addresses addresses;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    http::Address address{.size = each->ai_addrlen};
    std::memcpy(&address.storage, each->ai_addr, each->ai_addrlen);
    if (std::ranges::count(addresses, address) == 0) addresses.push_back(address);
  }
  freeaddrinfo(found);
  return addresses;
}

struct Resolver::State : std::enable_shared_from_this<State> {
  struct Name {
    HostAndPort server;
    Addresses addresses;
    Status failure;  // Of the last lookup.
    io::Instant expiry;
    std::optional<io::Instant> asked_at;  // Set while a lookup is queued or under way.
    io::Condition answered;
  };

  // These are called with the mutex held.
  std::shared_ptr<Name> NameOf(const HostAndPort& server);
  void Ask(const std::shared_ptr<Name>& name, io::Instant now);
  void Record(Name& name, Result<Addresses> answer) const;

  void Work();

  LookUp look_up;
  Duration patience{};
  std::mutex mutex;
  std::map<HostAndPort, std::shared_ptr<Name>> names;
  std::deque<std::shared_ptr<Name>> queue;
  size_t threads = 0;
};

std::shared_ptr<Resolver::State::Name> Resolver::State::NameOf(const HostAndPort& server) {
  if (const auto found = names.find(server); found != names.end()) return found->second;
  if (names.size() == kMaxNames) {
    names.erase(
        std::ranges::min_element(names, {}, [](const auto& each) { return each.second->expiry; }));
  }
  auto name = std::make_shared<Name>();
  name->server = server;
  return names[server] = name;
}

void Resolver::State::Ask(const std::shared_ptr<Name>& name, io::Instant now) {
  name->asked_at = now;
  const HostAndPort& server = name->server;
  if (IsNumeric(server.name) || IsLoopbackName(server.name)) {
    return Record(*name, look_up(server.name, server.port));
  }
  if (queue.size() == kMaxNames) return Record(*name, Status::Unavailable("too many lookups"));
  if (threads < kMaxLookUpThreads) {
    try {
      std::thread([self = shared_from_this()] { self->Work(); }).detach();
      ++threads;
    } catch (const std::system_error& error) {
      if (threads == 0) return Record(*name, Status::Unavailable(error.what()));
    }
  }
  queue.push_back(name);
}

void Resolver::State::Record(Name& name, Result<Addresses> answer) const {
  name.failure = answer.status();
  if (answer.ok()) name.addresses = std::move(*answer);
  if (name.failure.code() == Status::Code::kNotFound) name.addresses.clear();
  name.expiry = io::Instant::clock::now() + (answer.ok() ? kAnswerLifetime : patience);
  name.asked_at.reset();
  name.answered.NotifyAll();
}

void Resolver::State::Work() {
  std::unique_lock lock(mutex);
  while (!queue.empty()) {
    const std::shared_ptr<Name> name = std::move(queue.front());
    queue.pop_front();
    lock.unlock();
    Result<Addresses> answer = look_up(name->server.name, name->server.port);
    lock.lock();
    Record(*name, std::move(answer));
  }
  --threads;
}

Resolver::Resolver(LookUp look_up, Duration patience) : state_(std::make_shared<State>()) {
  state_->look_up = std::move(look_up);
  state_->patience = patience;
}

io::Task<Result<Addresses>> Resolver::Resolve(HostAndPort server, io::Instant deadline,
                                              Cancellation& cancellation) {
  const io::Loop& loop = io::Loop::Current();
  std::unique_lock lock(state_->mutex);
  const std::shared_ptr<State::Name> name = state_->NameOf(server);
  if (!name->asked_at && (name->addresses.empty() || name->expiry <= loop.now())) {
    state_->Ask(name, loop.now());
  }
  if (name->asked_at && !name->addresses.empty()) {
    deadline =
        std::min(loop.now() + (deadline - loop.now()) / 2, *name->asked_at + state_->patience);
  }
  // Another request may begin the next lookup before this one has woken.
  const std::optional<io::Instant> awaited = name->asked_at;
  while (awaited && name->asked_at == awaited && loop.now() < deadline &&
         !cancellation.cancelled()) {
    co_await WaitForChange(name->answered, lock, deadline, cancellation);
  }
  if (cancellation.cancelled()) co_return Cancellation::Failure();
  if (!name->addresses.empty()) co_return name->addresses;
  const std::string failed = "cannot resolve " + server.name + ": ";
  if (loop.now() >= deadline) co_return Status::TimedOut(failed + "the lookup timed out");
  co_return Status::Unavailable(failed + std::string(name->failure.message()));
}

Addresses Resolver::Known(const HostAndPort& server) const {
  const std::lock_guard lock(state_->mutex);
  const auto found = state_->names.find(server);
  return found == state_->names.end() ? Addresses() : found->second->addresses;
}

void Resolver::Expire(const HostAndPort& server) {
  const std::lock_guard lock(state_->mutex);
  const auto found = state_->names.find(server);
  if (found != state_->names.end() && found->second->failure.ok()) found->second->expiry = {};
}

}  // namespace varve::origin

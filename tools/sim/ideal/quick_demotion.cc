// S3-FIFO (Yang et al., SOSP 2023) and QD-LP-FIFO (Yang et al., HotOS 2023), with any main queue.
#include <utility>
#include <vector>

#include "tools/sim/ideal/policies.h"

namespace varve::sim {
namespace {

class QuickDemotion : public Policy {
 public:
  QuickDemotion(const Room& room, const index::Rules& rules, std::unique_ptr<Policy> main)
      : Policy(room),
        promote_hits_(rules.promote_hits),
        ghost_bytes_(room.Share(rules.ghost_reach)),
        lists_(room.object_count, {Discipline::kFifo, Discipline::kFifo}),
        main_(std::move(main)),
        last_reads_(main_->knows_future() ? room.object_count : 0) {}

  bool Get(const Access& access) override {
    now_seconds_ = access.seconds;
    if (lists_.ListOf(access.object) != kSmall) return main_->Get(access);
    lists_.Hit(access.object);
    if (!last_reads_.empty()) last_reads_[access.object] = access.number;
    return true;
  }

  bool Put(const Access& access) override {
    const bool known = lists_.ListOf(access.object) == kGhost;
    lists_.Remove(access.object);
    if (!MakeRoom(access.size_bytes)) return false;
    if (known) return main_->Put(access);
    lists_.Push(kSmall, access.object, access.size_bytes);
    if (!last_reads_.empty()) last_reads_[access.object] = access.number;
    return true;
  }

  void Erase(ObjectId object) override {
    if (lists_.ListOf(object) == kSmall) lists_.Remove(object);
    main_->Erase(object);
  }

  // Main keeps to its own room, so the small queue has at least its share whenever all is full.
  void Evict() override {
    if (lists_.empty(kSmall)) return main_->Evict();
    const ObjectId oldest = lists_.oldest(kSmall);
    if (lists_.HitsOf(oldest) >= promote_hits_) {
      lists_.Remove(oldest);
      const uint64_t number = last_reads_.empty() ? 0 : last_reads_[oldest];
      main_->Put({oldest, lists_.SizeOf(oldest), number, now_seconds_});
    } else {
      lists_.Move(kGhost, oldest);
      lists_.Trim(kGhost, ghost_bytes_);
    }
  }

  uint64_t used_bytes() const override { return lists_.bytes(kSmall) + main_->used_bytes(); }

 private:
  static constexpr int kSmall = 0;
  static constexpr int kGhost = 1;

  const uint8_t promote_hits_;
  const uint64_t ghost_bytes_;
  Lists lists_;
  const std::unique_ptr<Policy> main_;
  std::vector<uint64_t> last_reads_;  // By object, if main needs them.
  double now_seconds_ = 0;
};

}  // namespace

std::unique_ptr<Policy> MakeQuickDemotion(const Room& room, const index::Rules& rules,
                                          std::unique_ptr<Policy> main) {
  return std::make_unique<QuickDemotion>(room, rules, std::move(main));
}

}  // namespace varve::sim

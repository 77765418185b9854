#include "simulator/simulated_programs.h"

#include <deque>
#include <utility>

#include "client/gate/gate.h"

namespace flexaladin::simulator {

class SimulatedPrograms::SimulatedProgram final : public client::Program {
 public:
  SimulatedProgram(SimulatedPrograms* owner, std::unique_ptr<Objective> objective)
      : owner_(owner),
        objective_(std::move(objective)),
        workload_(client::MakeCustomWorkload(objective_.get())),
        gate_(workload_.get(), {}) {
    ++owner_->running_;
    Connect();
  }
  ~SimulatedProgram() override { --owner_->running_; }

  std::optional<Event> Next() override {
    if (events_.empty() || std::exchange(delayed_, false)) return std::nullopt;
    Event event = std::move(events_.front());
    events_.pop_front();
    return event;
  }

  void Send(v1::CoordinatorMessage message) override {
    if (silent_) return;
    if (owner_->Happens(owner_->faults.crashes)) return Exit("exited with code 1");
    silent_ = owner_->Happens(owner_->faults.hangs);
    if (silent_) return;
    delayed_ = owner_->Happens(owner_->faults.delays);
    if (message.goodbye().reason() == v1::Goodbye::REASON_TRY_AGAIN) {
      Connect();
    } else if (message.has_goodbye()) {
      owner_->results_ += message.goodbye().has_result() ? 1 : 0;
      Exit("exited with code 0");
    } else if (const std::optional<client::ClearedMessage> reply = gate_.Respond(message)) {
      events_.push_back({.message = **reply});
    }
  }

  std::vector<std::string> Stop() override { return {"its last line"}; }

 private:
  void Connect() { events_.push_back({.message = *client::Gate::Hello("program", 1)}); }

  void Exit(const char* how) {
    silent_ = true;
    events_.push_back({.kind = Event::Kind::kDisconnected});
    events_.push_back({.kind = Event::Kind::kExited, .how = how});
  }

  SimulatedPrograms* owner_;
  std::unique_ptr<Objective> objective_;
  std::unique_ptr<client::Workload> workload_;
  client::Gate gate_;
  std::deque<Event> events_;
  bool silent_ = false;
  bool delayed_ = false;
};

absl::StatusOr<std::unique_ptr<client::Program>> SimulatedPrograms::Start(
    const std::string& /*workload*/, const ParamMap& params) {
  ++started_;
  return std::make_unique<SimulatedProgram>(this, make_(params));
}

}  // namespace flexaladin::simulator

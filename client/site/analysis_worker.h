#pragma once

#include <new>
#include <optional>
#include <utility>

#include "client/site/served_analysis.h"
#include "common/net/mailbox.h"

namespace flexaladin::client {

// Stands for a ServedAnalysis on the site's own thread, and never waits for it. It queues what the
// analysis has to do, and has each step taken on the site's executor.
class AnalysisWorker {
 public:
  // Borrows the options and the budget.
  AnalysisWorker(const SiteOptions* options, MemoryBudget* memory, uint32_t slot,
                 ServedAnalysis::Terms terms)
      : executor_(options->executor), slot_(slot), analysis_(options, memory, std::move(terms)) {}

  uint32_t slot() const { return slot_; }
  const ServedAnalysis::Terms& terms() const { return analysis_.terms(); }
  // Whether a step has ever been taken.
  bool begun() const { return begun_; }
  bool ended() const { return ended_; }
  // Whether the hub has released it, and not just lost its link.
  bool released() const { return released_; }
  bool halted() const { return halted_; }
  // The next two are as of the last step that Advance has seen end. This one says that no step is
  // under way or due.
  bool idle() const { return !stepping_ && !IsDue(); }
  bool has_program() const { return has_program_; }

  void Put(v1::CoordinatorMessage message) { inbox_.Put(std::move(message)); }
  void WakeProgram() { due_.advances_program |= has_program_ || stepping_; }

  // Sends nothing more, and stops the program.
  void Halt() {
    analysis_.Silence();
    due_.stops_program |= !std::exchange(halted_, true);
  }

  // As in ServedAnalysis.
  void End(std::optional<v1::CoordinatorMessage> release) {
    analysis_.Silence();
    // The next analysis must find the room that this one is about to leave.
    if (step_.done()) analysis_.ReleaseMemory();
    ended_ = due_.ends = true;
    released_ = release.has_value();
    due_.release = std::move(release);
    inbox_ = {};
  }

  // For two workers without a step under way.
  void TakeProgramFrom(AnalysisWorker* earlier) {
    analysis_.TakeProgramFrom(&earlier->analysis_);
    has_program_ = std::exchange(earlier->has_program_, false);
  }

  // Notes the end of a step, and begins another if one is due. Says whether it did either.
  bool Advance(absl::Time now) {
    if (!step_.done()) return false;
    const bool stepped = std::exchange(stepping_, false);
    has_program_ = analysis_.has_program();
    due_.advances_program &= has_program_;
    if (!IsDue()) return stepped;
    begun_ = stepping_ = true;
    if (!inbox_.empty()) due_.message = inbox_.Take();
    // A program that is restarted would inherit a low priority.
    SeriesPriority* const series = has_program_ ? nullptr : &priority_;
    step_ = Task(
        executor_, [this, step = std::exchange(due_, {}), now] { Take(step, now); }, series);
    return true;
  }

 private:
  struct Step {
    std::optional<v1::CoordinatorMessage> message;
    bool stops_program = false;
    bool ends = false;
    std::optional<v1::CoordinatorMessage> release;
    bool advances_program = false;
  };

  bool IsDue() const {
    return !inbox_.empty() || due_.stops_program || due_.ends || due_.advances_program;
  }

  // Runs on the executor.
  void Take(const Step& step, absl::Time now) try {
    if (step.stops_program) analysis_.StopProgram();
    if (step.message) analysis_.Respond(*step.message);
    if (step.ends) analysis_.End(step.release);
    analysis_.AdvanceProgram(now);
  } catch (const std::bad_alloc&) {
    analysis_.OnOutOfMemory();
  }

  Executor* executor_;
  uint32_t slot_;
  Mailbox inbox_;
  Step due_;
  bool begun_ = false;
  bool stepping_ = false;
  bool ended_ = false;
  bool released_ = false;
  bool halted_ = false;
  bool has_program_ = false;
  ServedAnalysis analysis_;
  SeriesPriority priority_;
  // The step comes last, so that it ends first.
  Task step_;
};

}  // namespace flexaladin::client

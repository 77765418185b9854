#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/groups/group.h"
#include "server/job/direct_run.h"

namespace flexaladin::server {

// A job with secure aggregation. It stands between the sites and a DirectRun whose members are
// their groups, so that run, its checkpoints and its log never have more than a group's sums. A
// group counts as connected from its profile until any member leaves.
class GroupedRun final : public JobRun {
 public:
  // The arguments are those of StartRun.
  static absl::StatusOr<std::unique_ptr<GroupedRun>> Create(const JobOptions& job,
                                                            const Snapshot* saved, Expel expel,
                                                            Effects* effects, absl::Time now);

  absl::Status OfferSeat(const std::string& name) override { return run_->OfferSeat(name); }

  size_t SizeLimit(const std::string& name) const override;
  void OnMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override;

  void OnTime(absl::Time now) override;
  absl::Time NextWake() const override { return run_->NextWake(); }

  void LosePatience() override { run_->LosePatience(); }
  void Abort(const absl::Status& why) override;

  bool about_to_start() const override { return run_->about_to_start(); }
  bool HoldsItsData(const std::string& name) const override;
  size_t ExpectedAnswerBytes(const std::string& name) const override {
    return GroupThatHas(name)->most_bytes();
  }
  const Roster& roster() const override { return run_->roster(); }
  v1::RunStatus Describe() const override;
  int rounds() const override { return run_->rounds(); }
  std::optional<Snapshot> TakeSnapshot() const override;

 private:
  GroupedRun(const JobOptions& job, v1::Task task, Expel expel, Effects* effects)
      : JobRun(job, std::move(task), /*masks=*/true, std::move(expel), effects) {}

  // The site's group; null unless some site has named it as a member.
  Group* GroupOf(const std::string& site) const;
  // The site's group, but only if the site has been introduced, and has not left since.
  Group* GroupThatHas(const std::string& site) const;
  absl::StatusOr<Group*> FindOrAddGroup(const std::vector<std::string>& sites);

  void Handle(const std::string& name, v1::AgentMessage message, absl::Time now);
  absl::Status OnIntroduction(const std::string& name, v1::Introduction introduction,
                              absl::Time now);
  void OnContribution(const std::string& name, const v1::Contribution& contribution,
                      absl::Time now);
  void OnAnswer(const std::string& name, const v1::RoundAnswer& answer, absl::Time now);
  // If one member sits out, all must.
  void ExcusePeers(const Group& group, absl::Time now);
  // Ends a site's part in its group until it is introduced again.
  void Withdraw(const std::string& name);
  // Carries out what the inner run has asked for, and takes its outcome.
  void Follow();

  Effects inner_effects_;
  std::unique_ptr<DirectRun> run_;
  Groups groups_;
  // Each group by its sites' names, and by the link that stands for it in the inner run.
  std::map<std::string, Group*> by_site_;
  std::map<LinkId, Group*> by_link_;
  LinkId last_link_ = 0;
};

}  // namespace flexaladin::server

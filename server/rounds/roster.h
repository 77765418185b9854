#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "common/job/parameter_layout.h"
#include "server/problem/problem.h"
#include "server/rounds/member.h"
#include "server/rounds/snapshot.h"

namespace flexaladin::server {

// Checks the size of a data version that came from the network.
absl::Status CheckDataVersion(const v1::DataVersion& version);

// The members of one job, and the setup that they share. It sees to it that every stored
// report was made from its site's current data, under the current setup. Under secure aggregation
// each member is a group, and holds a seat for each of its sites.
class Roster {
 public:
  // The members, in order of name, so that sums do not depend on the order of arrival.
  using Members = std::map<std::string, Member>;

  // What an enrolment cost.
  enum class Discarded { kNothing, kItsReport, kAllReports };

  Roster(const JobOptions& job, const v1::Task& task, Effects* effects);
  Roster(const Roster&) = delete;
  Roster& operator=(const Roster&) = delete;

  absl::Status HasSeats(const std::vector<std::string>& sites) const;
  // The member that is this site, or has it.
  std::optional<std::string> HolderOf(const std::string& site) const;

  // Seats a new or returning site, for which HasSeats holds. A site that is refused changes
  // nothing.
  absl::StatusOr<Discarded> Enrol(const std::string& name, LinkId link, v1::Profile profile);
  // Notes that a site's link has ended. Before the start this frees its seat; after it, the site
  // stays a member.
  void Depart(const std::string& name);

  // Goes on without a site for which HasSeats holds, and without its group, until it is enrolled
  // again. After an error the other members cannot go on.
  absl::StatusOr<Discarded> Excuse(const v1::Result::Absentee& absentee);

  // Agrees on a setup among the members so far, and sends it to them.
  absl::Status Start();
  // Gives these of the design's variables their knots, and sends the setup that follows from them.
  absl::Status SetKnots(const std::map<int, std::vector<double>>& knots);

  // Fails if the snapshot's parts do not fit together.
  absl::Status Restore(const Snapshot& snapshot);
  // Whether the snapshot's reports were dropped, because an earlier release set the model up
  // otherwise.
  bool outdated() const { return outdated_; }
  // Drops every report, and sends the setup again, so that answers on their way do not count.
  void DiscardAllReports();

  bool started() const { return setup_.has_value(); }
  // The members' sites.
  int seated() const;
  int empty_seats() const { return seats_ - seated() - static_cast<int>(absentees_.size()); }
  const Absentees& absentees() const { return absentees_; }
  // The setup is empty until the roster has started.
  const v1::Setup& setup() const;
  // False for a table or a curve, and until a spline has its knots.
  bool has_parameters() const {
    return !setup().has_design() || !setup().design().features().empty();
  }
  // False without parameters, and for a task that FitsBySums.
  bool needs_reports() const { return has_parameters() && !FitsBySums(task_.table()); }
  const v1::Task& task() const { return task_; }
  const Problem& problem() const { return *problem_; }
  Members& members() { return members_; }
  const Members& members() const { return members_; }
  // The member of this name; null unless the site is a member and connected.
  Member* FindConnected(const std::string& name);

  // The stored reports, and the sites that made them; all sites unless it needs reports.
  std::vector<const Report*> Reports() const;
  std::vector<SiteProfile> ReportingSites() const;
  std::vector<SiteProfile> AllSites() const { return Profiles(std::nullopt); }
  std::vector<std::shared_ptr<const v1::Profile>> SharedProfiles() const;
  // Whether every member's agent can compute this statistic.
  bool AllOffer(const std::string& statistic) const;

  // Changes of data that the result must mention.
  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  // The members' profiles, with `changed` added or in place of its namesake.
  std::vector<SiteProfile> Profiles(const std::optional<SiteProfile>& changed) const;
  // The setup and plan for these sites. It keeps what it can of `current`, which may be null.
  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const;
  bool KeepsReports(const v1::Setup& a, const v1::Setup& b) const;
  void SendSetup(Member& member);
  void Warn(const std::string& text);

  int seats_;
  bool has_groups_;
  bool may_train_;
  bool allows_refusals_;
  uint64_t seed_;
  v1::Task task_;
  // A flag of the job that the method cannot honour; empty if there is none.
  std::string unsuited_to_interior_point_;
  Absentees absentees_;
  // The problem borrows the absentees.
  std::unique_ptr<Problem> problem_;
  Effects* effects_;
  Members members_;
  std::optional<v1::Setup> setup_;
  std::vector<std::string> warnings_;
  bool outdated_ = false;
};

// Lists the sites that a run waits for: "'a', 'b' and 1 site yet to join".
std::string NameAbsent(const Roster& roster);

}  // namespace flexaladin::server

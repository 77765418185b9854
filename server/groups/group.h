#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/groups/profile_aggregation.h"
#include "server/groups/relay.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// The coordinator's end of masking.proto for one group: it sends each member its messages, and
// keeps each member's attendance. The group can be gathered, and then set up, only while all are
// here.
class Group {
 public:
  struct Site {
    // The member's link and introduction, both set until it leaves.
    LinkId link = 0;
    std::optional<v1::Introduction> introduction;
    // Whether the group's profile was made since that introduction.
    bool counted = false;
    // What the member has done since the last round closed.
    Attendance attendance = Attendance::kNotPolled;
    v1::Result::Site tally;
  };

  // What came of a member's answer.
  struct Progress {
    // How long the slowest member has taken over the step; absent if the answer was not needed.
    std::optional<absl::Duration> taken;
    // The group's, once every member has answered.
    std::optional<v1::RoundAnswer> answer;
  };

  // The sites have passed CheckGroup. Borrows the last two.
  Group(const std::vector<std::string>& sites, const v1::Task* task, Effects* effects);
  Group(const Group&) = delete;
  Group& operator=(const Group&) = delete;

  const std::string& name() const { return name_; }
  std::vector<std::string> names() const;
  std::map<std::string, Site>& sites() { return sites_; }
  const std::map<std::string, Site>& sites() const { return sites_; }
  // The member that was introduced last.
  const std::string& newcomer() const { return newcomer_; }

  void Introduce(const std::string& site, LinkId link, v1::Introduction introduction);
  void Depart(const std::string& site);
  // The members that are not connected, or else those whose contributions are awaited.
  std::vector<std::string> Missing() const;
  size_t Here() const;
  size_t WithRows() const;

  // Begins to add up the group's profile. All members must be here, and some must have rows.
  absl::Status Gather();
  // Gives the group's profile once it is known.
  absl::StatusOr<std::optional<v1::Profile>> OnContribution(const std::string& site,
                                                            const v1::Contribution& contribution);

  // These two pass a setup and a request on to the members, once the group has its profile.
  void SetUp(const v1::Setup& setup);
  absl::Status Ask(const v1::RoundRequest& request, const ArrayLengths& sum_lengths,
                   const Report* standing);
  absl::StatusOr<Progress> OnAnswer(const std::string& site, const v1::RoundAnswer& answer,
                                    absl::Time now);

  // Adds each member's part in a round in which the group's was `attendance`, and the bytes.
  void CloseRound(Attendance attendance, RoundSummary* summary);
  // The size of the largest contribution that it has asked for.
  size_t most_bytes() const { return most_bytes_; }

 private:
  void SendGathering();
  // Sends the request to the members that the open step awaits.
  void SendRequest();

  std::string name_;
  const v1::Task* task_;
  Effects* effects_;
  std::map<std::string, Site> sites_;
  std::string newcomer_;
  uint64_t last_step_ = 0;
  // The group first has a gathering and then a relay, and neither while a member is away.
  std::optional<ProfileAggregation> gathering_;
  std::optional<v1::Profile> profile_;
  std::optional<Relay> relay_;
  size_t most_bytes_ = 0;
  uint64_t round_bytes_ = 0;
};

// The groups, by name.
using Groups = std::map<std::string, Group>;

}  // namespace flexaladin::server

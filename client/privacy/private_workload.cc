#include "client/privacy/private_workload.h"

#include <optional>
#include <utility>
#include <vector>

#include "client/agent/site_errors.h"
#include "client/privacy/private_sums.h"
#include "client/table/frame.h"
#include "client/table/row_hashes.h"
#include "common/job/table_task.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/privacy/releases.h"
#include "common/util/log.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

class PrivateWorkload final : public Workload {
 public:
  PrivateWorkload(std::shared_ptr<const Dataset> data, SiteRules rules, std::string site)
      : data_(std::move(data)), rules_(std::move(rules)), site_(std::move(site)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    task_ = task.table();
    RETURN_IF_ERROR(CheckTableTask(task_));
    const Table* const table = std::get_if<Table>(data_.get());
    if (table == nullptr)
      return Invalid("--epsilon needs a table with a header, which ", SourceOf(*data_), " is not");
    ASSIGN_OR_RETURN(declared_, DeclareDesign(task_));
    ASSIGN_OR_RETURN(const std::vector<std::string> used, ColumnsUsed(*table, task_));
    RETURN_IF_ERROR(rules_.CheckColumns(*table, used));
    ASSIGN_OR_RETURN(rows_, ReadPrivateRows(*table, task_, declared_, site_));
    if (rows_.dropped > 0) {
      Log(Severity::kInfo,
          absl::StrCat(table->source(), ": ", "left out ", Counted(rows_.dropped, "row"),
                       " without a usable value; only this log says so"));
    }
    // A hash of only the used cells would tell which cells have changed.
    ASSIGN_OR_RETURN(const std::vector<uint64_t> hashes, HashRows(*table));
    StableHash whole;
    for (const std::string& name : table->columns()) whole.Add(name);
    for (const uint64_t hash : hashes) whole.Add(hash);
    v1::Profile profile;
    profile.set_fingerprint(absl::StrCat(absl::Hex(whole.value())));
    profile.add_statistics(kPrivateSums);
    profile.mutable_table()->set_revision(kTableRevision);
    return profile;
  }

  // The site uses the design that it has declared itself.
  absl::StatusOr<const Objective*> Prepare(const v1::Setup& /*setup*/) override { return nullptr; }

  absl::StatusOr<Arrays> Sum(const v1::SumRequest& request) override {
    if (request.points_size() != 1) return Invalid("a private sum has one point");
    ASSIGN_OR_RETURN(Vector sums, SumForRelease(rows_, task_, declared_, request.part(),
                                                View(request.points(0).values())));
    return Arrays{{kPrivateSums, std::move(sums)}};
  }

  const SiteRules* rules() const override { return &rules_; }

 private:
  std::shared_ptr<const Dataset> data_;
  SiteRules rules_;
  std::string site_;
  v1::TableTask task_;
  DeclaredDesign declared_;
  PrivateRows rows_;
};

}  // namespace

std::unique_ptr<Workload> MakePrivateWorkload(std::shared_ptr<const Dataset> data,
                                              const SiteRules& rules, const std::string& site) {
  return std::make_unique<PrivateWorkload>(std::move(data), rules, site);
}

}  // namespace flexaladin::client

#include "client/site/standing_site.h"

#include <algorithm>
#include <new>
#include <utility>

#include "client/agent/private_detail.h"
#include "client/models/table_workload.h"
#include "client/site/audit_log.h"
#include "client/site/review.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/study/study.h"
#include "common/util/log.h"
#include "common/util/sha256.h"

namespace flexaladin {
namespace {

const char* KindOfReply(const v1::AgentMessage& reply, const v1::CoordinatorMessage& asked) {
  if (reply.has_introduction()) return "outline";
  if (reply.has_profile() || reply.has_contribution()) return "profile";
  if (reply.has_failure()) return "failure";
  return asked.request().has_sum() || asked.request().has_evaluation() ? "sum" : "report";
}

std::string NameOfDuty(const v1::AuditEntry& entry) {
  return absl::StrCat("job ", entry.job(),
                      entry.analysis().empty() ? "" : ", analysis " + Quoted(entry.analysis()));
}

}  // namespace

StandingSite::StandingSite(SiteOptions options) : options_(std::move(options)) {}

v1::AgentMessage StandingSite::Connect(uint64_t instance) {
  EndDuty("interrupted");
  told_.reset();
  v1::AgentMessage hello = MakeHello(options_.name, instance);
  hello.mutable_hello()->set_standing(true);
  return hello;
}

StandingSite::Replies StandingSite::Respond(const v1::CoordinatorMessage& message) {
  if (message.has_agenda()) {
    desk_.OnAgenda(message.agenda());
    if (!told_) told_.emplace();
    return NewDecisions();
  }
  if (message.has_probe()) {
    Replies replies(1);
    replies[0].mutable_probe_reply();
    return replies;
  }
  if (message.has_release()) EndDuty(Abridged(message.release().status(), kMaxNameBytes));
  if (message.has_welcome()) {
    EndDuty("interrupted");
    duty_.emplace().assignment = message.welcome().assignment();
    duty_->entry.set_job(duty_->assignment.job());
  } else if (!duty_ || !duty_->responder) {
    return {};
  }
  absl::StatusOr<std::optional<v1::AgentMessage>> reply;
  try {
    reply = Work(message);
  } catch (const std::bad_alloc&) {
    reply = absl::ResourceExhaustedError("the site ran out of memory; lower its --max-memory");
  }
  Replies replies;
  if (!reply.ok() || *reply)
    replies.push_back(Audited(reply.ok() ? **std::move(reply) : Fail(reply.status()), message));
  return replies;
}

absl::StatusOr<std::optional<v1::AgentMessage>> StandingSite::Work(
    const v1::CoordinatorMessage& message) {
  if (message.has_welcome()) {
    const absl::Status taken = TakeUp(message.welcome());
    RETURN_IF_ERROR(message.welcome().has_masked_task() ? WithPrivateNumbers(taken) : taken);
  }
  const v1::Request* const request = desk_.FindApproved(duty_->assignment);
  // The hub hears of a withdrawn approval from the decisions.
  if (request == nullptr || request->digest() != duty_->digest) return std::nullopt;
  ASSIGN_OR_RETURN(std::optional<v1::AgentMessage> reply, duty_->responder->Respond(message));
  if (!reply || !message.has_welcome()) return reply;
  v1::Profile* const sent = reply->has_profile() ? reply->mutable_profile()
                                                 : reply->mutable_introduction()->mutable_outline();
  if (duty_->source.data().number() > 0) *sent->mutable_data() = duty_->source.data();
  const v1::Profile& own = duty_->responder->profile();
  duty_->entry.set_rows(own.has_table() ? own.table().rows() : own.custom().initial_point_size());
  *duty_->entry.mutable_group() = reply->introduction().offer().group();
  return reply;
}

absl::Status StandingSite::TakeUp(const v1::Welcome& welcome) {
  const v1::Request* const request = desk_.FindApproved(welcome.assignment());
  const uint32_t index = welcome.assignment().analysis();
  if (request == nullptr || index >= static_cast<uint32_t>(request->uses_size()) ||
      !request->uses(static_cast<int>(index)).takes_part()) {
    return Failed("the site has not approved this analysis");
  }
  const v1::Analysis& analysis = request->proposal().study().analyses(static_cast<int>(index));
  const v1::Request::Use& approved = request->uses(static_cast<int>(index));
  duty_->digest = request->digest();
  duty_->entry = AuditEntryFor("", request->proposal());
  duty_->entry.set_analysis(analysis.name());
  duty_->entry.set_model(AnalysisTitle(analysis));
  ASSIGN_OR_RETURN(const Job job, ToJob(analysis));
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  if (!SameMessage(task, TaskOf(welcome)))
    return Failed("the hub's task is not the analysis that the site approved");

  // An approval may have taken days, so a job starts from fresh rows. Its analyses then share them.
  const v1::Proposal& proposal = request->proposal();
  const std::string own =
      absl::StrCat(proposal.job(), " ", proposal.submitted(), " ", proposal.uid());
  if (std::exchange(last_job_, own) != own && !options_.approve_all) options_.data->Expire();
  ASSIGN_OR_RETURN(const HeldData held, options_.data->Get(job.dataset));
  ASSIGN_OR_RETURN(const std::vector<std::string> columns, ColumnsToRead(*held.data, task));
  const auto was_shown = [&](const std::string& column) {
    return std::ranges::count(approved.columns(), column) > 0;
  };
  if (!options_.approve_all && !std::ranges::all_of(columns, was_shown)) {
    return Failed("the site's file has changed, and the analysis would now use a column that its ",
                  "staff were not shown; submit it again");
  }
  duty_->source.mutable_columns()->Assign(columns.begin(), columns.end());
  *duty_->source.mutable_data() = held.version;
  duty_->source.set_data_sha256(held.sha256);
  duty_->workload = MakeTableWorkload(held.data, options_.rules, options_.name);
  duty_->responder.emplace(duty_->workload.get(), options_.peers);
  if (!options_.quiet)
    Log(Severity::kInfo, absl::StrCat(NameOfDuty(duty_->entry), ": serving the ", TaskTitle(task)));
  return absl::OkStatus();
}

v1::AgentMessage StandingSite::Fail(const absl::Status& error) {
  duty_->responder.reset();
  duty_->workload = nullptr;
  if (!options_.quiet)
    Log(Severity::kWarning, absl::StrCat(NameOfDuty(duty_->entry), ": ", FullMessage(error)));
  v1::AgentMessage failure = MakeFailure(error, options_.share_details);
  failure.set_serial(duty_->assignment.serial());
  return failure;
}

v1::AgentMessage StandingSite::Audited(v1::AgentMessage reply,
                                       const v1::CoordinatorMessage& asked) {
  reply.set_serial(duty_->assignment.serial());
  const std::string bytes = reply.SerializeAsString();
  v1::AuditEntry entry = duty_->entry;
  entry.set_event("sent");
  entry.set_kind(KindOfReply(reply, asked));
  entry.set_bytes(bytes.size());
  entry.set_sha256(Sha256(bytes));
  entry.set_reason(reply.failure().message());
  if (reply.has_profile() || reply.has_introduction()) entry.MergeFrom(duty_->source);
  const absl::Status logged = Audit(options_.store, {std::move(entry)});
  if (logged.ok()) return reply;
  Log(Severity::kError, logged.message());
  return Fail(Failed(kNoAuditLog));
}

void StandingSite::EndDuty(const std::string& status) {
  if (!duty_) return;
  v1::AuditEntry entry = std::move(duty_->entry);
  duty_.reset();
  entry.set_event("ended");
  entry.set_status(status);
  if (!options_.quiet) Log(Severity::kInfo, absl::StrCat(NameOfDuty(entry), ": ", status));
  if (const absl::Status logged = Audit(options_.store, {std::move(entry)}); !logged.ok())
    Log(Severity::kError, logged.message());
}

StandingSite::Replies StandingSite::Refresh() {
  desk_.Refresh();
  return NewDecisions();
}

StandingSite::Replies StandingSite::NewDecisions() {
  v1::Decisions decisions = desk_.Decisions();
  if (!told_ || SameMessage(*told_, decisions)) return {};
  told_ = decisions;
  Replies replies(1);
  *replies[0].mutable_decisions() = std::move(decisions);
  return replies;
}

}  // namespace flexaladin

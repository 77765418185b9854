#include "client/site/standing_site.h"

#include <algorithm>
#include <functional>
#include <new>
#include <utility>

#include "client/agent/site_errors.h"
#include "client/models/table_workload.h"
#include "client/site/approval_request.h"
#include "client/site/audit_log.h"
#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/study/study.h"
#include "common/util/log.h"
#include "common/util/sha256.h"

namespace flexaladin::client {
namespace {

constexpr char kOutOfMemory[] = "the site ran out of memory; lower its --max-memory";

const char* KindOfReply(const v1::AgentMessage& reply, const v1::CoordinatorMessage& asked) {
  if (reply.has_introduction()) return "outline";
  if (reply.has_profile() || reply.has_contribution()) return "profile";
  if (reply.has_failure()) return "failure";
  if (!reply.numbers().empty()) return "weights";
  // A program's answer may be to an earlier request than the last.
  if (reply.answer().has_report()) return "report";
  return reply.answer().has_evaluation() || asked.request().has_sum() ||
                 asked.request().has_evaluation()
             ? "sum"
             : "report";
}

std::string NameOfAnalysis(const v1::AuditEntry& entry) {
  return absl::StrCat("job ", entry.job(),
                      entry.analysis().empty() ? "" : ", analysis " + Quoted(entry.analysis()));
}

}  // namespace

StandingSite::StandingSite(SiteOptions options) : options_(std::move(options)) {}

void StandingSite::Disconnect() {
  EndAnalysis("interrupted");
  told_.reset();
}

ClearedMessage StandingSite::Connect(uint64_t instance) {
  Disconnect();
  return Gate::Hello(options_.name, instance, /*standing=*/true);
}

StandingSite::Replies StandingSite::Respond(const v1::CoordinatorMessage& message) {
  if (message.has_agenda()) {
    approvals_.OnAgenda(message.agenda());
    StopProgramIfUnapproved();
    if (!told_) told_.emplace();
    return NewDecisions();
  }
  if (message.has_probe()) return {Gate::ProbeReply()};
  if (message.has_release()) {
    EndAnalysis(Abridged(message.release().status(), kMaxNameBytes));
    programs_.Finish(message);
  }
  if (message.has_welcome()) {
    if (std::optional<ClearedMessage> failure = BeginAnalysis(message))
      return {*std::move(failure)};
  }
  if (!current_ || !current_->gate) return {};
  const v1::Request* const request = approvals_.FindApproved(current_->assignment);
  // The hub hears of a withdrawn approval from the decisions.
  if (request == nullptr || request->digest() != current_->digest) return {};
  Replies replies;
  Collect(current_->gate->Respond(message), &replies);
  return replies;
}

StandingSite::Replies StandingSite::AdvancePrograms(absl::Time now) {
  programs_.AdvanceFinishing(now);
  Replies replies;
  while (programs_.current() != nullptr) {
    const absl::StatusOr<bool> replied = programs_.current()->Advance(now);
    if (replied.ok() && !*replied) break;
    if (current_ && current_->gate)
      Collect(replied.ok() ? current_->gate->Resume() : current_->gate->Fail(replied.status()),
              &replies);
  }
  return replies;
}

void StandingSite::Collect(std::optional<ClearedMessage> reply, Replies* replies) {
  if (reply) replies->push_back(*std::move(reply));
  const absl::Status error = current_->gate->error();
  if (error.ok()) return;
  current_->gate.reset();
  current_->workload = nullptr;
  // The relay has logged a restart, and keeps its back-off for the Welcome that follows.
  if (CauseOf(error) == v1::Failure::CAUSE_RESTARTING) return;
  LogFailure(error);
  programs_.StopCurrent();
}

void StandingSite::StopProgramIfUnapproved() {
  if (!programs_.HasLostApproval()) return;
  if (current_) current_->gate.reset();
  programs_.StopCurrent();
}

std::optional<ClearedMessage> StandingSite::BeginAnalysis(const v1::CoordinatorMessage& welcome) {
  // After a workload's restart, the hub repeats its Welcome, and the analysis goes on.
  if (current_ && !SameMessage(current_->assignment, welcome.welcome().assignment()))
    EndAnalysis("interrupted");
  current_.emplace().assignment = welcome.welcome().assignment();
  current_->entry.set_job(current_->assignment.job());
  absl::Status begun;
  try {
    begun = LoadApprovedAnalysis(welcome.welcome());
  } catch (const std::bad_alloc&) {
    begun = absl::ResourceExhaustedError(kOutOfMemory);
  }
  if (begun.ok()) return std::nullopt;
  LogFailure(begun);
  programs_.StopCurrent();
  return Gate::Refuse(welcome, begun, GateOptions());
}

absl::Status StandingSite::LoadApprovedAnalysis(const v1::Welcome& welcome) {
  const v1::Request* const request = approvals_.FindApproved(welcome.assignment());
  const uint32_t index = welcome.assignment().analysis();
  if (request == nullptr || index >= static_cast<uint32_t>(request->uses_size()) ||
      !request->uses(static_cast<int>(index)).takes_part()) {
    return Failed("the site has not approved this analysis");
  }
  const v1::Analysis& analysis = request->proposal().study().analyses(static_cast<int>(index));
  current_->digest = request->digest();
  current_->entry = AuditEntryFor("", request->proposal());
  current_->entry.set_analysis(analysis.name());
  current_->entry.set_model(AnalysisTitle(analysis));
  ASSIGN_OR_RETURN(const JobOptions job, ToJobOptions(analysis));
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  if (!SameMessage(task, TaskOf(welcome)))
    return Failed("the hub's task is not the analysis that the site approved");
  if (job.workload.empty()) {
    programs_.StopCurrent();
    return LoadTable(*request, job, task);
  }
  current_->entry.set_workload(job.workload);
  RETURN_IF_ERROR(CheckOffersWorkload(options_, job.workload));
  current_->gate.emplace(
      programs_.RelayFor(welcome.assignment(), job, NameOfAnalysis(current_->entry)),
      GateOptions());
  return absl::OkStatus();
}

absl::Status StandingSite::LoadTable(const v1::Request& request, const JobOptions& job,
                                     const v1::Task& task) {
  const v1::Request::Use& approved =
      request.uses(static_cast<int>(current_->assignment.analysis()));
  // An approval may have taken days, so a job starts from fresh rows. Its analyses then share them.
  const v1::Proposal& proposal = request.proposal();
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
  current_->source.mutable_columns()->Assign(columns.begin(), columns.end());
  *current_->source.mutable_data() = held.version;
  current_->source.set_data_sha256(held.sha256);
  current_->workload = MakeTableWorkload(held.data, options_.rules, options_.name);
  current_->gate.emplace(current_->workload.get(), GateOptions());
  if (!options_.quiet)
    Log(Severity::kInfo,
        absl::StrCat(NameOfAnalysis(current_->entry), ": serving the ", TaskTitle(task)));
  return absl::OkStatus();
}

void StandingSite::LogFailure(const absl::Status& error) const {
  if (!options_.quiet)
    Log(Severity::kWarning,
        absl::StrCat(NameOfAnalysis(current_->entry), ": ", FullMessage(error)));
}

Gate::Options StandingSite::GateOptions() {
  const v1::DataVersion& data = current_->source.data();
  const bool has_program = !current_->entry.workload().empty();
  return {
      .peers = options_.peers,
      .share_details = options_.share_details || (has_program && options_.share_workload_output),
      .out_of_memory = kOutOfMemory,
      .serial = current_->assignment.serial(),
      .data = data.number() > 0 ? std::optional(data) : std::nullopt,
      .audit = std::bind_front(&StandingSite::AuditReply, this)};
}

absl::Status StandingSite::AuditReply(const v1::AgentMessage& reply,
                                      const v1::CoordinatorMessage& asked, const v1::Profile& own) {
  if (asked.has_welcome() && !reply.has_failure()) {
    if (current_->entry.workload().empty())
      current_->entry.set_rows(own.has_table() ? own.table().rows()
                                               : own.custom().initial_point_size());
    *current_->entry.mutable_group() = reply.introduction().offer().group();
  }
  const std::string bytes = reply.SerializeAsString();
  v1::AuditEntry entry = current_->entry;
  entry.set_event("sent");
  entry.set_kind(KindOfReply(reply, asked));
  entry.set_bytes(bytes.size());
  entry.set_sha256(Sha256(bytes));
  entry.set_reason(reply.failure().message());
  if (reply.has_profile() || reply.has_introduction()) entry.MergeFrom(current_->source);
  const absl::Status logged = Audit(options_.store, {std::move(entry)});
  if (logged.ok()) return absl::OkStatus();
  Log(Severity::kError, logged.message());
  return Failed(kNoAuditLog);
}

void StandingSite::EndAnalysis(const std::string& status) {
  if (!current_) return;
  v1::AuditEntry entry = std::move(current_->entry);
  current_.reset();
  entry.set_event("ended");
  entry.set_status(status);
  if (!options_.quiet) Log(Severity::kInfo, absl::StrCat(NameOfAnalysis(entry), ": ", status));
  if (const absl::Status logged = Audit(options_.store, {std::move(entry)}); !logged.ok())
    Log(Severity::kError, logged.message());
}

StandingSite::Replies StandingSite::Refresh() {
  approvals_.Refresh();
  StopProgramIfUnapproved();
  return NewDecisions();
}

StandingSite::Replies StandingSite::NewDecisions() {
  v1::Decisions decisions = approvals_.Decisions();
  if (!told_ || SameMessage(*told_, decisions)) return {};
  told_ = decisions;
  return {Gate::Decisions(std::move(decisions))};
}

}  // namespace flexaladin::client

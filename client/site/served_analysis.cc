#include "client/site/served_analysis.h"

#include <algorithm>
#include <utility>

#include "client/agent/site_errors.h"
#include "client/gate/reply_filter.h"
#include "client/models/table_workload.h"
#include "client/site/approval_request.h"
#include "client/site/audit_log.h"
#include "common/job/derived.h"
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

}  // namespace

const v1::Analysis* AssignedAnalysis(const v1::Request* request, const v1::Assignment& assignment) {
  if (request == nullptr || std::cmp_greater_equal(assignment.analysis(), request->uses_size()))
    return nullptr;
  const auto index = static_cast<int>(assignment.analysis());
  return request->uses(index).takes_part() ? &request->proposal().study().analyses(index) : nullptr;
}

ServedAnalysis::ServedAnalysis(const SiteOptions* options, MemoryBudget* memory, Terms terms)
    : options_(*options), terms_(std::move(terms)), memory_(memory), rules_(options->rules) {
  rules_.reserve_memory = [this](double bytes) { return memory_.GrowTo(bytes); };
  rules_.job = absl::StrCat(terms_.assignment.job(), "/", terms_.assignment.analysis() + 1, " ",
                            Abridged(terms_.assignment.uid(), kMaxNameBytes));
  entry_.set_job(terms_.assignment.job());
  const v1::Analysis* const analysis = AssignedAnalysis(terms_.request.get(), terms_.assignment);
  if (analysis == nullptr) return;
  entry_ = AuditEntryFor("", terms_.request->proposal());
  entry_.set_analysis(analysis->name());
  entry_.set_model(AnalysisTitle(*analysis));
}

// After a workload's restart, the hub repeats its Welcome, and the analysis goes on.
void ServedAnalysis::Respond(const v1::CoordinatorMessage& message) {
  if (silenced_) return;
  if (message.has_welcome()) {
    gate_.reset();
    if (const absl::Status loaded = Load(message.welcome()); !loaded.ok())
      return Refuse(message, loaded);
  }
  if (gate_) Send(gate_->Respond(message));
}

void ServedAnalysis::OnOutOfMemory() { Refuse({}, absl::ResourceExhaustedError(kOutOfMemory)); }

void ServedAnalysis::Refuse(const v1::CoordinatorMessage& welcome, const absl::Status& error) {
  StopProgram();
  workload_ = nullptr;
  Note(Severity::kWarning, FullMessage(error));
  Send(Gate::Refuse(welcome, error, GateOptions()));
}

absl::Status ServedAnalysis::Load(const v1::Welcome& welcome) {
  const v1::Analysis* const analysis = AssignedAnalysis(terms_.request.get(), terms_.assignment);
  if (analysis == nullptr) return Failed("the site has not approved this analysis");
  ASSIGN_OR_RETURN(const JobOptions job,
                   ToJobOptions(terms_.request->proposal().study(),
                                static_cast<int>(terms_.assignment.analysis())));
  ASSIGN_OR_RETURN(const v1::Task task, MakeTask(job));
  v1::Task asked = TaskOf(welcome);
  if (asked.has_table()) *asked.mutable_table() = WithoutEarlierFits(asked.table());
  if (!SameMessage(task, asked))
    return Failed("the hub's task is not the analysis that the site approved");
  RETURN_IF_ERROR(terms_.room);
  RETURN_IF_ERROR(CheckPrivacySuits(rules_, task));
  if (job.workload.empty()) return LoadTable(job, task);
  entry_.set_workload(job.workload);
  RETURN_IF_ERROR(CheckOffersWorkload(options_, job.workload));
  if (program_ == nullptr)
    program_ = std::make_unique<ProgramRelay>(options_.programs, job, options_.quiet ? "" : Name());
  program_->Reset();
  gate_.emplace(program_.get(), GateOptions());
  return absl::OkStatus();
}

absl::Status ServedAnalysis::LoadTable(const JobOptions& job, const v1::Task& task) {
  const v1::Request::Use& approved =
      terms_.request->uses(static_cast<int>(terms_.assignment.analysis()));
  ASSIGN_OR_RETURN(const HeldData held, options_.data->Get(job.dataset, terms_.rows_since));
  ASSIGN_OR_RETURN(const std::vector<std::string> columns, ColumnsToRead(*held.data, task));
  const auto was_shown = [&](const std::string& column) {
    return std::ranges::count(approved.columns(), column) > 0;
  };
  if (!options_.approve_all && !std::ranges::all_of(columns, was_shown)) {
    return Failed("the site's file has changed, and the analysis would now use a column that its ",
                  "staff were not shown; submit it again");
  }
  if (!options_.approve_all && rules_.guarded && held.sha256 != approved.data_sha256())
    return Failed(
        "the site's data have changed, and under its --disclosure guarded an approval holds for "
        "one version; submit the job again");
  rules_.dataset = held.version.dataset();
  source_.mutable_columns()->Assign(columns.begin(), columns.end());
  *source_.mutable_data() = held.version;
  source_.set_data_sha256(held.sha256);
  workload_ = MakeTableWorkload(held.data, rules_, options_.name);
  gate_.emplace(workload_.get(), GateOptions());
  Note(Severity::kInfo, "serving the " + TaskTitle(task));
  return absl::OkStatus();
}

void ServedAnalysis::AdvanceProgram(absl::Time now) {
  while (program_ != nullptr) {
    const absl::StatusOr<bool> replied = program_->Advance(now);
    if (replied.ok() && !*replied) break;
    if (gate_) Send(replied.ok() ? gate_->Resume() : gate_->Fail(replied.status()));
  }
  if (ended_ && program_ != nullptr && program_->stopped()) StopProgram();
}

void ServedAnalysis::Send(const std::optional<ClearedMessage>& reply) {
  const absl::Status error = gate_ ? gate_->error() : absl::OkStatus();
  const v1::Failure::Cause cause = CauseOf(error);
  if (!error.ok()) {
    // The memory is free before the hub hears of the failure.
    gate_.reset();
    workload_ = nullptr;
    memory_.Release();
  }
  if (reply && !silenced_) terms_.send(*reply);
  // The relay has logged a restart, and keeps its back-off for the Welcome that follows.
  if (error.ok() || silenced_ || cause == v1::Failure::CAUSE_RESTARTING) return;
  Note(cause == v1::Failure::CAUSE_BUSY ? Severity::kInfo : Severity::kWarning, FullMessage(error));
  StopProgram();
}

void ServedAnalysis::StopProgram() {
  gate_.reset();
  program_ = nullptr;
}

void ServedAnalysis::End(const std::optional<v1::CoordinatorMessage>& release) {
  ended_ = true;
  gate_.reset();
  if (workload_ != nullptr && release && release->release().result().has_iterate())
    SaveSolution(release->release().result());
  workload_ = nullptr;
  memory_.Release();
  v1::AuditEntry entry = entry_;
  entry.set_event("ended");
  entry.set_status(release ? Abridged(release->release().status(), kMaxNameBytes) : "interrupted");
  Note(Severity::kInfo, entry.status());
  if (const absl::Status logged = options_.audit->Add({std::move(entry)}); !logged.ok())
    Log(Severity::kError, logged.message());
  if (release && program_ != nullptr) program_->Finish(*release);
}

void ServedAnalysis::SaveSolution(const v1::Result& result) const {
  const std::string name =
      absl::StrCat("solution-", entry_.job(), "-", terms_.assignment.analysis() + 1, ".json");
  const absl::StatusOr<std::string> text = workload_->Render(result);
  const absl::Status saved = text.ok() ? options_.store->Write(name, *text) : text.status();
  if (saved.ok()) return Note(Severity::kInfo, "wrote " + options_.store->PathOf(name));
  Note(Severity::kError, std::string(saved.message()));
}

Gate::Options ServedAnalysis::GateOptions() {
  const v1::DataVersion& data = source_.data();
  const bool runs_program = !entry_.workload().empty();
  return {
      .peers = options_.peers,
      .share_details = options_.share_details || (runs_program && options_.share_workload_output),
      .out_of_memory = kOutOfMemory,
      .serial = terms_.assignment.serial(),
      .data = data.number() > 0 ? std::optional(data) : std::nullopt,
      .audit = std::bind_front(&ServedAnalysis::AuditReply, this),
      .rules = &rules_};
}

absl::Status ServedAnalysis::AuditReply(const Gate::Outgoing& outgoing) {
  const auto& [reply, unmasked, asked, own] = outgoing;
  if (silenced_) return absl::CancelledError("the analysis has ended");
  if (asked.has_welcome() && !reply.has_failure()) {
    if (entry_.workload().empty())
      entry_.set_rows(own.has_table() ? own.table().rows() : own.custom().initial_point_size());
    *entry_.mutable_group() = reply.introduction().offer().group();
  }
  const std::string bytes = reply.SerializeAsString();
  v1::AuditEntry entry = entry_;
  entry.set_event("sent");
  entry.set_kind(KindOfReply(reply, asked));
  entry.set_bytes(bytes.size());
  entry.set_sha256(Sha256(bytes));
  entry.set_reason(reply.failure().message());
  if (reply.has_profile() || reply.has_introduction()) entry.MergeFrom(source_);
  if (reply.has_answer()) {
    entry.set_statistic(Abridged(asked.request().sum().statistic(), kMaxNameBytes));
    entry.set_part(Abridged(asked.request().sum().part(), kMaxNameBytes));
  }
  if (rules_.audits_numbers) {
    *entry.mutable_message() = unmasked;
    entry.mutable_message()->clear_numbers();
  }
  const absl::Status logged = options_.audit->Add({std::move(entry)});
  if (logged.ok()) return absl::OkStatus();
  Log(Severity::kError, logged.message());
  return Failed(kNoAuditLog);
}

std::string ServedAnalysis::Name() const {
  return absl::StrCat("job ", entry_.job(),
                      entry_.analysis().empty() ? "" : ", analysis " + Quoted(entry_.analysis()));
}

void ServedAnalysis::Note(Severity severity, const std::string& text) const {
  if (!options_.quiet) Log(severity, absl::StrCat(Name(), ": ", text));
}

}  // namespace flexaladin::client

// Parts of a standing federation in memory.
#pragma once

#include <atomic>
#include <climits>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_split.h"
#include "client/site/site_options.h"
#include "client/site/state_files.h"
#include "common/study/study.h"
#include "common/util/status.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::test {

// A store that is full while `full` is set.
class FillableStore final : public Store {
 public:
  absl::StatusOr<std::optional<std::string>> Read(const std::string& name) const override {
    return files_->Read(name);
  }
  absl::StatusOr<std::string> ReadPart(const std::string& name, size_t offset,
                                       size_t most) const override {
    return files_->ReadPart(name, offset, most);
  }
  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override {
    return files_->List(folder);
  }
  absl::Status Replace(const std::string& name, const ByteSource& write) override {
    return full || --writes_left < 0 ? Failed("the disk is full") : files_->Replace(name, write);
  }
  absl::Status AppendLines(const std::string& name, absl::string_view lines) override {
    return full ? Failed("the disk is full") : files_->AppendLines(name, lines);
  }
  absl::Status Remove(const std::string& name) override { return files_->Remove(name); }
  void Discard(const std::string& name) override { files_->Discard(name); }
  std::string PathOf(const std::string& name) const override { return name; }

  bool full = false;
  // It is also full after replacing so many files.
  std::atomic<int> writes_left = INT_MAX;

 private:
  std::unique_ptr<Store> files_ = MakeMemoryStore();
};

// Rows that a test can replace.
class EditableData final : public DataSets {
 public:
  explicit EditableData(const std::string& csv) { Replace(csv); }

  void Replace(const std::string& csv) {
    held_.data = std::make_shared<const Dataset>(ParseDataset(csv, "site.csv", {}).value());
    held_.version.set_number(held_.version.number() + 1);
  }
  absl::StatusOr<HeldData> Get(const std::string& /*name*/, uint64_t /*since*/) override {
    return held_;
  }

 private:
  HeldData held_;
};

// What a site keeps across restarts.
struct SiteFixture {
  SiteFixture(const std::string& name, const std::string& csv, bool approve_all)
      : data(csv),
        options{.name = name,
                .data = &data,
                .store = &store,
                .rules = {.min_rows = 1},
                .approve_all = approve_all,
                .quiet = true} {}

  std::vector<v1::AuditEntry> Audited() const {
    std::vector<v1::AuditEntry> entries;
    const std::unique_ptr<Store> scratch = MakeMemoryStore();
    const std::string log = store.Read(kAuditFile)->value_or("");
    for (const absl::string_view line : absl::StrSplit(log, '\n', absl::SkipEmpty())) {
      scratch->Write("line", line).IgnoreError();
      entries.push_back(ReadState<v1::AuditEntry>(*scratch, "line")->value());
    }
    return entries;
  }

  FillableStore store;
  EditableData data;
  SiteOptions options;
};

inline v1::Study StudyOf(const std::vector<JobOptions>& jobs) {
  v1::Study study;
  study.set_format_version(kStudyFormatVersion);
  for (const JobOptions& job : jobs)
    *study.add_analyses() = ToAnalysis(absl::StrCat("a", study.analyses_size()), job);
  return study;
}

inline v1::Ruling RulingFor(uint32_t job, bool approved) {
  v1::Ruling ruling;
  ruling.set_job(job);
  ruling.set_approved(approved);
  return ruling;
}

}  // namespace flexaladin::test

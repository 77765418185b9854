#pragma once

#include <string>

#include "cli/flags.h"
#include "common/job/job.h"
#include "flexaladin/v1/study.pb.h"

namespace flexaladin::cli {

// What to fit.
void AddModelFlags(Flags* flags, JobOptions* job);

// Adds the model's flags, with the algorithm and the rules of the rounds. --model is required,
// unless the flag `excused_by` is given.
void AddJobFlags(Flags* flags, JobOptions* job, const std::string& excused_by = "");

// Adds the flags that only a hub's jobs have.
void AddHubJobFlags(Flags* flags, JobOptions* job);

// The flags of a job, or --study in their place.
class StudyFlags {
 public:
  // The flags and the job must outlive this object.
  void AddTo(Flags* flags, JobOptions* job);

  bool given() const { return !path_.empty(); }

  // The study, or else the job as a study of one analysis without a name. It passes CheckStudy.
  // An analysis's own keys come first, then the command's flags, and then the keys at the top.
  absl::StatusOr<v1::Study> Load() const;

 private:
  absl::StatusOr<v1::Study> Read() const;

  const Flags* flags_ = nullptr;
  const JobOptions* job_ = nullptr;
  std::string path_;
};

}  // namespace flexaladin::cli

#pragma once

#include <optional>
#include <string>

#include "cli/flags.h"
#include "client/table/dataset.h"
#include "common/job/job.h"
#include "server/single_job_server.h"

namespace flexaladin::cli {

// Where the results of a command go, and the held-out file that scores them.
class OutputFlags {
 public:
  // --out is required, unless the flag `excused_by` is given.
  void AddTo(Flags* flags, const std::string& excused_by = "");

  // Reads --test before the run, so that a wrong file costs no rounds.
  absl::Status LoadTest(const JobOptions& job, const client::ReadOptions& options);

  // Adds the measures on --test to the result, or else a warning that says why not.
  void Score(v1::Result* result) const;

  // This object must outlive the server.
  server::OutputOptions ForServer() const;

  const std::string& out() const { return out_; }
  bool overwrite() const { return overwrite_; }

 private:
  std::string out_;
  bool overwrite_ = false;
  std::string test_path_;
  std::optional<client::Dataset> test_;
};

}  // namespace flexaladin::cli

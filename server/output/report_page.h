#pragma once

#include <map>
#include <span>
#include <string>
#include <utility>

#include "flexaladin/v1/hub.pb.h"
#include "server/output/csv_files.h"
#include "server/output/history.h"

namespace flexaladin::server {

// One HTML page that needs no script and no network.
std::string ReportPage(const v1::Result& result, const History& history);

// The page's figures and methods, as files of their own.
std::span<const ResultFile> PaperFiles();

// The report page of every analysis of a study that has ended. It holds no result, only their
// markup.
class StudyPage {
 public:
  explicit StudyPage(v1::JobStatus job) : job_(std::move(job)) {}

  // An analysis that gets none is shown with its state.
  void AddResult(int analysis, const v1::Result& result, const History& history);
  // Shows the analysis as failed, for want of its output.
  void AddLoss(int analysis, const std::string& why);
  // The job as the page shows it.
  const v1::JobStatus& job() const { return job_; }
  std::string Finish() const;

 private:
  v1::JobStatus job_;
  std::map<int, std::string> sections_;
  std::map<int, int> warnings_;
};

}  // namespace flexaladin::server

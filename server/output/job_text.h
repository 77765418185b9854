// What the terminal and the page say of a hub's jobs. All of it is plain text.
#pragma once

#include <string>

#include "flexaladin/v1/hub.pb.h"

namespace flexaladin::server {

// Whether it has named analyses, and is not a single job.
bool IsStudy(const v1::JobStatus& job);

// "converged after 5 rounds", or "failed: " and why.
std::string DescribeState(const v1::JobStatus::Analysis& analysis);
// The analysis's name, if it has one, and how it stands.
std::string DescribeAnalysis(const v1::JobStatus::Analysis& analysis);

// "job 3 is waiting; yet to approve: 'north'".
std::string DescribeJob(const v1::JobStatus& job);

std::string FormatJobs(const v1::JobList& list);
// The job's state, with a line for each analysis.
std::string FormatJob(const v1::JobStatus& job);

}  // namespace flexaladin::server

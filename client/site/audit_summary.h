#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "common/util/sha256.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// Reads an audit log line by line, verifies its chain, and adds up what it says.
class AuditSummary {
 public:
  // `head` is the site's audit.head, or empty. `expected` is empty, or a chain that some entry must
  // have.
  AuditSummary(v1::AuditEntry head, std::string expected)
      : head_(std::move(head)), expected_(std::move(expected)) {}

  // `place` names the line in messages.
  void AddLine(const std::string& line, const std::string& place);

  // Each way in which the log differs from what the site wrote. Call this after the last line.
  std::vector<std::string> Faults() const;

  // It is safe for a terminal.
  std::string Format() const;

 private:
  struct Totals {
    std::set<std::string> jobs;
    std::set<std::string> columns;
    // By kind, or for a sum by statistic.
    std::map<std::string, uint64_t> messages;
    uint64_t bytes = 0;
    std::map<std::string, uint64_t> decisions;
  };

  void Verify(const v1::AuditEntry& entry, const std::string& line, const std::string& place);
  void Count(const v1::AuditEntry& entry);

  const v1::AuditEntry head_;
  const std::string expected_;
  bool found_expected_ = false;
  std::vector<std::string> faults_;
  // The first and the last entry that have a chain.
  v1::AuditEntry first_;
  v1::AuditEntry last_;
  // The lines before the first of those.
  Sha256Hasher earlier_;
  uint64_t unchained_ = 0;
  uint64_t unfinished_ = 0;
  std::map<std::string, Totals> by_analyst_;
};

}  // namespace flexaladin::client

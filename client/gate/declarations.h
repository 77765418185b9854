#pragma once

#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// One kind of thing that leaves a site.
struct Declaration {
  // For the site's staff.
  std::string text;
  // The fields that hold it, as "Message.field", each with all that is within it.
  std::vector<const char*> fields;
};

// All that can leave a site for a task, which may have come from anywhere. Staff are shown these
// before they approve, and the Gate lets nothing else out.
std::vector<Declaration> DeclarationsFor(const v1::Task& task);

// Holds replies to the declarations of one task.
class DeclaredFields {
 public:
  explicit DeclaredFields(const v1::Task& task);

  // Fails if the reply to this message has any other field, or an array that its statistic has not
  // declared.
  absl::Status Check(const v1::AgentMessage& reply, const v1::CoordinatorMessage& asked) const;

 private:
  absl::Status CheckFields(const google::protobuf::Message& message) const;

  std::set<const google::protobuf::FieldDescriptor*> fields_;
  // Pairs of a statistic and an array.
  std::set<std::pair<std::string, std::string>> arrays_;
};

}  // namespace flexaladin::client

#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/table/command.h"
#include "client/table/dataset.h"
#include "common/study/store.h"
#include "flexaladin/v1/task.pb.h"

namespace flexaladin::client {

// One content of a data set. It stays valid, whatever then happens to the file.
struct HeldData {
  std::shared_ptr<const Dataset> data;
  v1::DataVersion version;
  std::string sha256;
};

// What a standing site offers. An error may leave the site, but for its private detail.
class DataSets {
 public:
  virtual ~DataSets() = default;

  // The content as it is now. An empty name asks for the site's default.
  virtual absl::StatusOr<HeldData> Get(const std::string& name) = 0;
  // Has the next Get run a data set's command again. A file is watched, and needs no telling.
  virtual void Expire() {}
};

struct DataFile {
  std::string name;
  // The file's path; empty if there is a command.
  std::string path;
  bool is_default = false;
  std::optional<DataCommand> command;
};

// Parses each file, or command's output, now, and again only once its bytes have changed. It
// numbers their versions in the store, which it borrows.
absl::StatusOr<std::unique_ptr<DataSets>> OpenDataFiles(const std::vector<DataFile>& files,
                                                        const ReadOptions& options, Store* store);

// Gives the same rows, or the same error, under any name, and has no versions.
std::unique_ptr<DataSets> MakeFixedData(absl::StatusOr<Dataset> data);

}  // namespace flexaladin::client

#pragma once

#include <atomic>
#include <cstdint>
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
// Thread-safe.
class DataSets {
 public:
  virtual ~DataSets() = default;

  // A number for the present moment, which is greater than any before.
  uint64_t Now() { return ++moments_; }
  // A file's content as it is now, or the output of a command that began after the moment `since`.
  // An empty name asks for the site's default. It can take as long as the command does.
  virtual absl::StatusOr<HeldData> Get(const std::string& name, uint64_t since) = 0;

 private:
  std::atomic<uint64_t> moments_ = 0;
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

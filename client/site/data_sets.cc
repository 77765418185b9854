#include "client/site/data_sets.h"

#include <sys/stat.h>

#include <algorithm>
#include <deque>
#include <utility>

#include "absl/time/clock.h"
#include "client/agent/site_errors.h"
#include "client/site/state_files.h"
#include "client/table/text_file.h"
#include "common/util/log.h"
#include "common/util/mutex.h"
#include "common/util/sha256.h"
#include "common/util/text.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {
namespace {

constexpr char kVersionsFile[] = "data.json";

// What the file system says of some files. It changes when they do, unless within one of its ticks.
struct Stamp {
  std::string text;
  absl::Time last_change = absl::InfinitePast();
};

absl::StatusOr<Stamp> StampOf(const std::vector<std::string>& paths) {
  Stamp stamp;
  for (const std::string& path : paths) {
    struct stat about {};
    if (stat(path.c_str(), &about) != 0) return FileError("read", path);
    if (!S_ISREG(about.st_mode))
      return Failed("cannot offer ", path, ": a standing site needs a file that it can read again");
    const absl::Time changed = absl::TimeFromTimespec(about.st_ctim);
    absl::StrAppend(&stamp.text, about.st_ino, " ", about.st_size, " ", absl::ToUnixNanos(changed),
                    " ", absl::ToUnixNanos(absl::TimeFromTimespec(about.st_mtim)), "\n");
    stamp.last_change = std::max(stamp.last_change, changed);
  }
  return stamp;
}

class DataFiles final : public DataSets {
 public:
  DataFiles(const std::vector<DataFile>& files, ReadOptions options, v1::DataVersions versions,
            Store* store)
      : options_(std::move(options)), versions_(std::move(versions)), store_(store) {
    for (const DataFile& file : files) offers_.emplace_back().file = file;
  }

  absl::Status Start() {
    for (const Offer& offer : offers_) RETURN_IF_ERROR(Get(offer.file.name, 0).status());
    started_ = true;
    return absl::OkStatus();
  }

  absl::StatusOr<HeldData> Get(const std::string& name, uint64_t since) override {
    std::vector<std::string> names;
    for (Offer& offer : offers_) {
      names.push_back(Quoted(offer.file.name));
      if (name.empty() ? !offer.file.is_default : offer.file.name != name) continue;
      if (offer.file.command) return OutputOf(&offer, since);
      const Lock lock(&offer.mutex);
      RETURN_IF_ERROR(RefreshFile(&offer));
      return offer.held;
    }
    if (offers_.empty()) return Failed("the site offers no table, only workloads");
    return Failed(name.empty() ? "--dataset must name one of the site's data sets"
                               : "the site has no --dataset " + Quoted(name),
                  "; it offers ", ListSome(names));
  }

 private:
  struct Offer {
    DataFile file;
    // It is held while the command runs, and before `mutex`. The two members that follow it are the
    // moment at which the last run began, and how that ended.
    Mutex running;
    uint64_t last_run = 0;
    absl::Status last_status;
    // It guards the rest.
    Mutex mutex;
    HeldData held;
    // The file's stamp; empty unless an equal one proves that the bytes are still those held.
    std::string stamp;
    // When the run that gave `held` began; 0 if nothing is held.
    uint64_t held_run = 0;
    bool warned = false;
  };

  static std::optional<HeldData> HeldSince(Offer* offer, uint64_t since) {
    const Lock lock(&offer->mutex);
    return offer->held_run > since ? std::optional(offer->held) : std::nullopt;
  }

  // A job whose rows are held does not wait for the run that a later job needs. Jobs that wait for
  // the same run share it.
  absl::StatusOr<HeldData> OutputOf(Offer* offer, uint64_t since) {
    if (std::optional<HeldData> held = HeldSince(offer, since)) return *std::move(held);
    const Lock lock(&offer->running);
    if (offer->last_run <= since) {
      offer->last_run = Now();
      // This stays if an allocation fails.
      offer->last_status = absl::ResourceExhaustedError("the site ran out of memory");
      offer->last_status = RunCommandOf(offer);
      // A review passes on only what may leave the site, and its staff need the rest.
      if (!offer->last_status.ok() && started_)
        Log(Severity::kError, FullMessage(offer->last_status));
    }
    RETURN_IF_ERROR(offer->last_status);
    return HeldSince(offer, since).value();
  }

  absl::Status RunCommandOf(Offer* offer) {
    ASSIGN_OR_RETURN(DataCommand::Output output, offer->file.command.value().Run());
    const std::string sha256 = Sha256(output.bytes);
    const Lock lock(&offer->mutex);
    if (std::exchange(offer->warned, output.warned) != output.warned ||
        sha256 != offer->held.sha256) {
      offer->held = {};
      offer->held_run = 0;
      ASSIGN_OR_RETURN(Dataset data, ParseOutput(std::move(output), options_));
      RETURN_IF_ERROR(Hold(std::move(data), sha256, offer));
    }
    offer->held_run = offer->last_run;
    return absl::OkStatus();
  }

  absl::Status RefreshFile(Offer* offer) {
    // The coarsest tick of a file system's clock.
    constexpr absl::Duration kCoarsestTick = absl::Seconds(2);
    const std::vector<std::string> paths = FilesOf(offer->file.path);
    const absl::Time now = absl::Now();
    ASSIGN_OR_RETURN(const Stamp before, StampOf(paths));
    if (before.text == offer->stamp) return absl::OkStatus();
    offer->stamp.clear();
    ASSIGN_OR_RETURN(const std::string sha256, Sha256OfFiles(paths));
    if (sha256 != offer->held.sha256) {
      // Dropped first, so that the site never holds the file twice.
      offer->held = {};
      absl::StatusOr<Dataset> data = ReadDataset(offer->file.path, options_);
      ASSIGN_OR_RETURN(const Stamp after, StampOf(paths));
      if (after.text != before.text) return FileHasChanged(offer->file.path);
      RETURN_IF_ERROR(data.status());
      RETURN_IF_ERROR(Hold(*std::move(data), sha256, offer));
    }
    if (now > before.last_change + kCoarsestTick) offer->stamp = before.text;
    return absl::OkStatus();
  }

  absl::Status Hold(Dataset data, const std::string& sha256, Offer* offer) {
    ASSIGN_OR_RETURN(const v1::DataVersion version, VersionOf(offer->file.name, sha256));
    Log(Severity::kInfo,
        absl::StrCat("read ", SourceOf(data), ": ", Counted(RowsOf(data), "row"), ", version ",
                     version.number(), " of data set ", Quoted(version.dataset())));
    offer->held = {std::make_shared<const Dataset>(std::move(data)), version, sha256};
    return absl::OkStatus();
  }

  absl::StatusOr<v1::DataVersion> VersionOf(const std::string& name, const std::string& sha256) {
    const Lock lock(&versions_mutex_);
    v1::DataVersions updated = versions_;
    v1::DataVersions::Entry* entry = nullptr;
    for (v1::DataVersions::Entry& each : *updated.mutable_entries()) {
      if (each.version().dataset() == name) entry = &each;
    }
    if (entry == nullptr) entry = updated.add_entries();
    if (entry->sha256() == sha256) return entry->version();
    entry->set_sha256(sha256);
    entry->mutable_version()->set_dataset(name);
    entry->mutable_version()->set_number(entry->version().number() + 1);
    entry->mutable_version()->set_since(Timestamp(absl::Now()));
    RETURN_IF_ERROR(WriteState(store_, kVersionsFile, updated));
    versions_ = updated;
    return entry->version();
  }

  std::deque<Offer> offers_;
  ReadOptions options_;
  Mutex versions_mutex_;
  v1::DataVersions versions_ ABSL_GUARDED_BY(versions_mutex_);
  Store* store_;
  bool started_ = false;
};

class FixedData final : public DataSets {
 public:
  explicit FixedData(absl::StatusOr<HeldData> held) : held_(std::move(held)) {}

  absl::StatusOr<HeldData> Get(const std::string& /*name*/, uint64_t /*since*/) override {
    return held_;
  }

 private:
  absl::StatusOr<HeldData> held_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<DataSets>> OpenDataFiles(const std::vector<DataFile>& files,
                                                        const ReadOptions& options, Store* store) {
  absl::StatusOr<std::optional<v1::DataVersions>> read =
      ReadState<v1::DataVersions>(*store, kVersionsFile);
  if (absl::IsDataLoss(read.status())) {
    Log(Severity::kWarning,
        absl::StrCat(read.status().message(),
                     ", so it is written anew, and the data's versions count from 1 again"));
    read = std::optional<v1::DataVersions>();
  }
  ASSIGN_OR_RETURN(const std::optional<v1::DataVersions> saved, read);
  auto sets =
      std::make_unique<DataFiles>(files, options, saved.value_or(v1::DataVersions()), store);
  RETURN_IF_ERROR(sets->Start());
  return sets;
}

std::unique_ptr<DataSets> MakeFixedData(absl::StatusOr<Dataset> data) {
  if (!data.ok()) return std::make_unique<FixedData>(data.status());
  return std::make_unique<FixedData>(HeldData{std::make_shared<const Dataset>(*std::move(data))});
}

}  // namespace flexaladin::client

#include "client/table/command.h"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "client/agent/site_errors.h"
#include "common/util/clock.h"
#include "common/util/files.h"
#include "common/util/log.h"
#include "common/util/names.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The severities in the translations of PostgreSQL's server and of psql.
constexpr char kFailures[] =
    " error errore erreur erro fehler fel błąd hata chyba σφάλμα ошибка помилка"
    " შეცდომა エラー 错误 錯誤 오류"
    " fatal fatale fatalt важно фатально ფატალური"
    " 致命的 致命错误 致命錯誤 嚴重錯誤 灾难性错误 치명적오류"
    " panic panico panik паника паніка პანიკა 손상 ";
constexpr char kHarmless[] =
    " warning attention attenzione avviso precaución aviso varning warnung"
    " προειδοποίηση предупреждение попередження გაფრთხილება 警告 경고"
    " notice hinweis notifica notis nota замечание повідомлення 注意 알림"
    " info информация інформація ინფორმაცია 信息 資訊 정보"
    " log logg сообщение записування ჟურნალი 日志 日誌 로그"
    " debug отладка налагодження გამართვა 调试 除錯 디버그"
    " detail hint ";

// The word before the first colon, with a space on each side. Without a colon, it is in neither
// list.
std::string SeverityOf(absl::string_view message) {
  const size_t colon = std::min(message.find(':'), message.find("："));
  if (colon == absl::string_view::npos) return ":";
  const absl::string_view word = absl::StripSuffix(message.substr(0, colon), "\u00a0");
  return absl::StrCat(" ", LowerCase(absl::StripAsciiWhitespace(word)), " ");
}

// In a script, psql starts each message with "psql:FILE:LINE: ". Any of those is a failure unless
// it is known to be none, whatever its language or encoding.
bool IsFailure(absl::string_view line) {
  if (absl::StrContains(line, "ERROR") || absl::StrContains(line, "FATAL")) return true;
  if (const size_t end = line.find(": "); absl::StartsWith(line, "psql:") && end != line.npos)
    return !absl::StrContains(kHarmless, SeverityOf(line.substr(end + 2)));
  return absl::StrContains(kFailures, SeverityOf(line));
}

// Whether a command's standard error says that it has failed. psql ends with 0 after a script's
// query has failed halfway, and names the severity in the server's language.
bool ReportsFailure(absl::string_view errors) {
  for (const absl::string_view line : absl::StrSplit(errors, '\n')) {
    if (IsFailure(line)) return true;
  }
  return false;
}

// A pipe, which is read at its near end, and what has come from it.
struct PipeReader {
  Descriptor near;
  Descriptor far;
  std::string bytes;

  bool Open() {
    std::array<int, 2> ends{-1, -1};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return false;
    near = Descriptor(ends[0]);
    far = Descriptor(ends[1]);
    return true;
  }

  // Closes `near` at the end of the output. False on an error.
  bool ReadSome() {
    std::array<char, size_t{1} << 16> buffer{};
    const ssize_t count = read(near.number(), buffer.data(), buffer.size());
    if (count > 0) bytes.append(buffer.data(), count);
    if (count == 0) near = Descriptor();
    return count >= 0 || errno == EINTR;
  }
};

// Starts bash in a session of its own: all its processes can be ended together, and none can ask
// for a password on the terminal. `streams` become its input and its two outputs; -1 is /dev/null.
absl::StatusOr<pid_t> StartShell(std::vector<std::string> words,
                                 const std::array<int, 3>& streams) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (int k = 0; k < std::ssize(streams); ++k) {
    streams[k] < 0 ? posix_spawn_file_actions_addopen(&files, k, "/dev/null", O_RDWR, 0)
                   : posix_spawn_file_actions_adddup2(&files, streams[k], k);
  }
  // The signals that this program ignores or holds back must work as usual.
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  words.insert(words.begin(), "bash");
  std::vector<char*> arguments(words.size() + 1);
  std::ranges::transform(words, arguments.begin(), [](std::string& word) { return word.data(); });
  pid_t shell = 0;
  const int error = posix_spawnp(&shell, "bash", &files, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  errno = error;
  if (error != 0) return FileError("run", "bash for --data-command");
  return shell;
}

// Ends every process of a session once it is destroyed, or once this program ends in any way, even
// by SIGKILL: a second shell waits for a pipe from here to close.
class SessionGuard {
 public:
  SessionGuard() = default;
  SessionGuard(const SessionGuard&) = delete;
  SessionGuard& operator=(const SessionGuard&) = delete;
  ~SessionGuard() {
    lifeline_.far = Descriptor();
    if (watcher_ > 0) waitpid(watcher_, nullptr, 0);
  }

  // Runs the command in the session to guard, and gives its shell. The watcher starts first, and
  // learns the session from that shell, so the command is never without it.
  absl::StatusOr<pid_t> Start(const std::string& command, int output, int errors) {
    // A part such as `timeout` has a process group of its own, which only /proc shows.
    constexpr char kWatch[] = R"sh(
      read -r session || exit
      read -r
      kill -KILL -- "-$session"
      for file in /proc/[0-9]*/stat; do
        read -r about <"$file" && set -- ${about##*) } && [ "$4" = "$session" ] && kill -KILL -- "-$3"
      done)sh";
    constexpr char kRun[] = R"sh(echo $$ >&0 && exec bash -eo pipefail -c "$1" </dev/null)sh";
    if (!lifeline_.Open()) return FileError("run", "--data-command");
    ASSIGN_OR_RETURN(watcher_, StartShell({"-c", kWatch}, {lifeline_.near.number(), -1, -1}));
    return StartShell({"-c", kRun, "bash", command}, {lifeline_.far.number(), output, errors});
  }

  // Lets a helper that the command has left behind, such as ssh's, live on.
  void Dismiss() {
    kill(watcher_, SIGKILL);
    waitpid(std::exchange(watcher_, 0), nullptr, 0);
  }

 private:
  PipeReader lifeline_;
  pid_t watcher_ = 0;
};

// The command's status as waitpid gives it, once it has ended and its output is closed.
absl::StatusOr<int> RunToEnd(const std::string& command, absl::Duration timeout, PipeReader* output,
                             PipeReader* errors) {
  constexpr size_t kMostErrorBytes = size_t{1} << 20;
  constexpr int kLookEveryMs = 10;
  SessionGuard guard;
  ASSIGN_OR_RETURN(const pid_t shell,
                   guard.Start(command, output->far.number(), errors->far.number()));
  output->far = Descriptor();
  errors->far = Descriptor();
  absl::Cleanup end_all = [shell] {
    kill(-shell, SIGKILL);
    waitpid(shell, nullptr, 0);
  };
  for (const absl::Time until = SteadyNow() + timeout; SteadyNow() < until;) {
    std::array<pollfd, 2> waits = {pollfd{.fd = output->near.number(), .events = POLLIN},
                                   pollfd{.fd = errors->near.number(), .events = POLLIN}};
    // A helper that lingers, such as ssh's, may keep standard error open.
    const bool idle = poll(waits.data(), waits.size(), kLookEveryMs) == 0;
    if ((waits[0].revents != 0 && !output->ReadSome()) ||
        (waits[1].revents != 0 && !errors->ReadSome()))
      return FileError("read", DataCommand::kSource);
    if (errors->bytes.size() > kMostErrorBytes) {
      if (ReportsFailure(errors->bytes)) return Failed("--data-command reported an error");
      errors->bytes.erase(0, kMostErrorBytes / 2);
    }
    int status = 0;
    if (idle && !output->near.valid() && waitpid(shell, &status, WNOHANG) == shell) {
      std::move(end_all).Cancel();
      guard.Dismiss();
      return status;
    }
  }
  return Failed("--data-command had not ended after ", Brief(timeout), " (--data-timeout)");
}

absl::Status Judge(int status, const std::string& output, absl::string_view errors) {
  if (WIFSIGNALED(status)) return Failed("--data-command was ended by signal ", WTERMSIG(status));
  if (status != 0) return Failed("--data-command failed with exit code ", WEXITSTATUS(status));
  if (ReportsFailure(errors))
    return Failed("--data-command reported an error, though its exit code is 0");
  return output.empty() ? Failed("--data-command printed nothing") : absl::OkStatus();
}

}  // namespace

absl::StatusOr<DataCommand::Output> DataCommand::Run() const {
  constexpr size_t kShownBytes = 1000;
  PipeReader output;
  PipeReader errors;
  if (!output.Open() || !errors.Open()) return FileError("run", "--data-command");
  const absl::StatusOr<int> status = RunToEnd(line, timeout, &output, &errors);
  const absl::Status verdict =
      status.ok() ? Judge(*status, output.bytes, errors.bytes) : status.status();
  absl::string_view said = absl::StripAsciiWhitespace(errors.bytes);
  said.remove_prefix(said.size() - std::min(said.size(), kShownBytes));
  if (!verdict.ok())
    return said.empty() ? verdict : WithPrivateDetail(verdict, "it said: " + Printable(said));
  if (!said.empty()) Log(Severity::kWarning, absl::StrCat("--data-command said: ", said));
  return Output{std::move(output.bytes), !said.empty()};
}

}  // namespace flexaladin::client

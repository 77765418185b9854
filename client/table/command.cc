#include "client/table/command.h"

#include <poll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "client/agent/site_errors.h"
#include "client/program/shell.h"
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

// The command's status as waitpid gives it, once it has ended and its output is closed.
absl::StatusOr<int> RunToEnd(const std::string& command, absl::Duration timeout, PipeReader* output,
                             PipeReader* errors) {
  constexpr size_t kMostErrorBytes = size_t{1} << 20;
  constexpr int kLookEveryMs = 10;
  SessionGuard guard;
  ASSIGN_OR_RETURN(const pid_t shell, guard.Start("--data-command", command, environ,
                                                  output->far.number(), errors->far.number()));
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

/*
 * dom0's first process once the services are up. It runs the scenario and reports on it over a virtio-serial port, in
 * the packets that report.ts reads. The host stops the machine when it has the last packet, so none is lost in a queue.
 */
#define _GNU_SOURCE
#include <err.h>
#include <errno.h>
#include <ftw.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/io.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "message.h"

enum kind { OUTPUT = 1, ERROR_OUTPUT, FOLDER, FILE_START, FILE_DATA, EXIT, START };
enum { PORT_POLL_US = 5000, PORT_POLLS = 6000, OPEN_FOLDERS = 16 };

static const char PORT[] = "/dev/vport0p1", SCENARIO[] = "/scenario", OUT[] = "/out";
static const char SAVE_REQUEST[] = "/xenledger/save-out";
/* What a daemon writes to this path appears on the recorder's standard error. */
static const char ERRORS_LINK[] = "/xenledger/errors";

static int port;
/* If this is not 0, the packets go to this I/O port instead. pvh-dom0.ts says why. */
static unsigned short io_port;
static struct {
  uint16_t kind, length;
  char body[32 * 1024 - 4];
} packet;

static void send_packet(enum kind kind, size_t length) {
  packet.kind = kind;
  packet.length = length;
  if (io_port) {
    /* outsb does not tell the compiler that it reads memory. */
    __asm__ volatile("" : : "r"(&packet) : "memory");
    return outsb(io_port, &packet, packet.body + length - (char *)&packet);
  }
  for (char *next = (char *)&packet, *end = packet.body + length; next < end;) {
    ssize_t written = write(port, next, end - next);
    if (written < 0) err(1, "%s", PORT);
    next += written;
  }
}

/* Sends up to `limit` bytes of `source`. */
static void relay(int source, enum kind kind, size_t limit) {
  size_t total = 0;
  while (total < limit) {
    size_t left = limit - total;
    ssize_t length = read(source, packet.body, left < sizeof packet.body ? left : sizeof packet.body);
    if (length <= 0) break;
    send_packet(kind, length);
    total += length;
  }
}

/* Only what the pipe holds now: a background process may write for ever. */
static void relay_pending(int source, enum kind kind) {
  int pending = 0;
  ioctl(source, FIONREAD, &pending);
  relay(source, kind, pending);
}

static void open_port(void) {
  io_port = strtoul(getenv("xenledger_report_port") ?: "0", NULL, 0);
  if (io_port && ioperm(io_port, 1, 1)) err(1, "I/O port %#x", io_port);
  if (io_port) return;
  /* The driver adds the port some time after it has loaded. */
  for (int polls = 0; (port = open(PORT, O_WRONLY | O_CLOEXEC)) < 0; polls++) {
    if (polls == PORT_POLLS) err(1, "%s", PORT);
    usleep(PORT_POLL_US);
  }
}

static pid_t start_scenario(int output, int error_output, const sigset_t *blocked) {
  pid_t pid = fork();
  if (pid < 0) err(1, "fork");
  if (pid > 0) return pid;
  sigprocmask(SIG_UNBLOCK, blocked, NULL);
  setsid();
  dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  dup2(output, STDOUT_FILENO);
  dup2(error_output, STDERR_FILENO);
  char *path;
  if (asprintf(&path, "/xenledger:%s", getenv("PATH") ?: "/usr/sbin:/usr/bin:/sbin:/bin") > 0) setenv("PATH", path, 1);
  execl("/bin/sh", "sh", SCENARIO, NULL);
  err(127, "/bin/sh");
}

/* Reaps orphans too. Returns the scenario's status as a shell would give it, or -1 while it runs. */
static int reap(int signals, pid_t scenario) {
  struct signalfd_siginfo info;
  if (read(signals, &info, sizeof info) < 0) err(1, "signalfd");
  int status;
  for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;)
    if (pid == scenario) return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  return -1;
}

static int run_scenario(void) {
  struct sender sender = open_sender(CHANNEL_SCENARIO_EXIT);
  if (sender.privcmd < 0) err(1, "/dev/xen/privcmd");
  sigset_t children;
  sigemptyset(&children);
  sigaddset(&children, SIGCHLD);
  sigprocmask(SIG_BLOCK, &children, NULL);
  int output[2], errors[2], signals = signalfd(-1, &children, SFD_CLOEXEC);
  if (signals < 0 || pipe2(output, O_CLOEXEC) || pipe2(errors, O_CLOEXEC)) err(1, "set-up");
  char errors_path[64];
  snprintf(errors_path, sizeof errors_path, "/proc/%d/fd/%d", getpid(), errors[1]);
  if (symlink(errors_path, ERRORS_LINK)) warn("%s", ERRORS_LINK);

  send_packet(START, 0);
  /* The write ends stay open here, so the pipes are readable only when they hold data. */
  pid_t scenario = start_scenario(output[1], errors[1], &children);
  struct pollfd sources[] = {{signals, POLLIN, 0}, {output[0], POLLIN, 0}, {errors[0], POLLIN, 0}};
  int status = -1;
  while (status < 0) {
    if (poll(sources, 3, -1) < 0) continue;
    if (sources[0].revents) status = reap(signals, scenario);
    if (status >= 0) send_end(sender);
    relay_pending(output[0], OUTPUT);
    relay_pending(errors[0], ERROR_OUTPUT);
  }
  return status;
}

static void send_path(enum kind kind, const char *path) {
  send_packet(kind, snprintf(packet.body, sizeof packet.body, "%s", path + sizeof OUT));
}

static int save_entry(const char *path, const struct stat *entry, int type, struct FTW *place) {
  if (place->level == 0) return 0;
  if (type == FTW_D) return send_path(FOLDER, path), 0;
  int regular = type == FTW_F && S_ISREG(entry->st_mode), file = regular ? open(path, O_RDONLY) : -1;
  if (file < 0) {
    const char *cause = regular ? strerror(errno) : "not a regular file or a folder";
    send_packet(ERROR_OUTPUT, snprintf(packet.body, sizeof packet.body, "%s was not saved: %s\n", path, cause));
    return 0;
  }
  send_path(FILE_START, path);
  relay(file, FILE_DATA, entry->st_size);
  close(file);
  return 0;
}

int main(void) {
  /* Ahead of the scenario, so that what it prints just before it crashes the host still gets out. */
  sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){.sched_priority = 1});
  open_port();
  int status = run_scenario();
  if (access(SAVE_REQUEST, F_OK) == 0 && nftw(OUT, save_entry, OPEN_FOLDERS, FTW_PHYS) != 0)
    send_packet(ERROR_OUTPUT, snprintf(packet.body, sizeof packet.body, "%s was not saved in full: %m\n", OUT));
  packet.body[0] = status;
  send_packet(EXIT, 1);
  for (;;) pause();
}

// Plain threads for one call, and the means to stop them.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <exception>
#include <functional>
#include <future>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace rankwise {

using Index = std::ptrdiff_t;

// Asks the caller now and then whether to go on. `poll` throws to say no.
class Interrupt {
 public:
  struct Stopped {};
  static constexpr std::chrono::milliseconds kInterval{50};

  explicit Interrupt(std::function<void()> poll) : poll_(std::move(poll)) {}

  void check() {
    if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
    if (std::this_thread::get_id() != caller_ || Clock::now() < due_) return;
    poll_();
    due_ = Clock::now() + kInterval;
  }

  void stop() { stopped_.store(true, std::memory_order_relaxed); }

 private:
  using Clock = std::chrono::steady_clock;
  std::function<void()> poll_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point due_ = Clock::now() + kInterval;
  std::atomic<bool> stopped_{false};
};

// Under a memory cap, glibc ends the process if a thread has a stack but no room for its locals.
inline bool has_room_for_a_thread() {
#ifdef __linux__
  constexpr std::size_t kRoom = 32 << 20;
  void* room = mmap(nullptr, kRoom, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) return false;
  munmap(room, kRoom);
#endif
  return true;
}

struct Team {
  Index threads;
  Interrupt& interrupt;

  Team alone() const { return {1, interrupt}; }

  // Calls work(item) for each item below `count`, handing out `grain` items at a time.
  template <class Work>
  void for_each(Index count, Index grain, Work work) const {
    std::atomic<Index> next{0};
    auto drain = [&] {
      for (Index first; (first = next.fetch_add(grain)) < count;) {
        if (first > 0) interrupt.check();
        for (Index item = first; item < std::min(first + grain, count); ++item) work(item);
      }
    };
    const Index helpers = std::min(threads, (count + grain - 1) / grain) - 1;
    if (helpers < 1) return drain();
    run_together(helpers, drain);
  }

 private:
  template <class Task>
  void run_together(Index helpers, Task& task) const {
    std::exception_ptr failure;
    std::atomic<bool> failed{false};
    auto guarded = [&](auto&& body) {
      try {
        body();
      } catch (...) {
        // The first failure is recorded before it makes the other threads throw `Stopped`.
        if (!failed.exchange(true)) failure = std::current_exception();
        interrupt.stop();
      }
    };
    std::vector<std::future<void>> running;
    running.reserve(helpers);
    try {
      while (std::ssize(running) < helpers && has_room_for_a_thread()) {
        running.push_back(std::async(std::launch::async, [&] { guarded(task); }));
      }
    } catch (const std::system_error&) {
      // No more threads are to be had; those that started share the work.
    }
    guarded(task);
    for (auto& helper : running) {
      while (helper.wait_for(Interrupt::kInterval) != std::future_status::ready) {
        guarded([&] { interrupt.check(); });
      }
    }
    if (failure) std::rethrow_exception(failure);
  }
};

}  // namespace rankwise

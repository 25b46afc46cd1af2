// Compiled without exceptions. glibc then reaches a cleanup handler by a jump. Otherwise it would
// unwind to it, which crashes when the C++ library brings an unwinder of its own, as libc++ does.

#include "thread_end.hpp"

#include <chrono>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace bindings {

void sleep_for_ever() {
  for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
}

void* unless_thread_ends(void* (*call)(void*), void* argument) {
#ifdef _WIN32
  return call(argument);  // a thread ends there without touching its stack
#else
  void* volatile result = nullptr;
  void (*const handler)(void*) = [](void*) { sleep_for_ever(); };
  pthread_cleanup_push(handler, nullptr);
  result = call(argument);
  pthread_cleanup_pop(0);
  return result;
#endif
}

}  // namespace bindings

// Catches the end of a thread with a pthread cleanup handler. This file is compiled without
// exceptions, so that glibc reaches the handler by a jump. With exceptions glibc would unwind to
// the handler, which crashes when the C++ library brings its own unwinder, as libc++ does.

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

void unless_thread_ends(void (*call)(void*), void* argument) {
#ifdef _WIN32
  call(argument);  // Windows ends a thread without unwinding its stack
#else
  void (*const handler)(void*) = [](void*) { sleep_for_ever(); };
  pthread_cleanup_push(handler, nullptr);
  call(argument);
  pthread_cleanup_pop(0);
#endif
}

}  // namespace bindings

// NumPy arrays as the kernels' views. Shapes and bounds are checked here, once.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <complex>
#include <stdexcept>

#include "base/sample.hpp"

namespace rankwise {

namespace nb = nanobind;

template <class T, int kDimensions = 1>
using Out = nb::ndarray<T, nb::ndim<kDimensions>, nb::c_contig, nb::device::cpu>;
template <class T, int kDimensions = 1>
using In = Out<const T, kDimensions>;
using Integers = In<std::int64_t>;
using Bounds = In<std::int64_t, 2>;

// An argument that may be converted, that may also be None, and that is never a converted copy.
inline const auto kIn = nb::arg();
inline const auto kOptional = nb::arg().none();
inline const auto kExact = nb::arg().noconvert();

inline void require(bool condition) {
  if (!condition) throw std::invalid_argument("the arrays given to a kernel do not fit together");
}

template <class Array>
Index rows(const Array& array) {
  return Index(array.shape(0));
}

template <class Array>
auto* row(const Array& array, Index i) {
  return array.data() + i * Index(array.shape(1));
}

template <class Array>
void require_shape(const Array& array, Index height, Index width) {
  require(rows(array) == height && Index(array.shape(1)) == width);
}

struct Span {
  Index start, size;
};

inline Span span(const Bounds& bounds, Index slice, Index length) {
  require(bounds.shape(1) == 2 && slice < rows(bounds));
  const std::int64_t start = row(bounds, slice)[0], stop = row(bounds, slice)[1];
  require(0 <= start && start <= stop && stop <= length);
  return {Index(start), Index(stop - start)};
}

// (values, counts or None, bounds). NumPy holds an Extended number as a complex one.
template <class Stored>
using Slices = std::tuple<In<Stored>, std::optional<Integers>, Bounds>;

template <class Stored>
Index slice_count(const Slices<Stored>& slices) {
  return rows(std::get<2>(slices));
}

template <class Stored>
auto sample(const Slices<Stored>& slices, Index slice) {
  using Value = std::conditional_t<std::is_same_v<Stored, double>, double, Extended>;
  const auto& [values, counts, bounds] = slices;
  require(!counts || rows(*counts) == rows(values));
  const Span at = span(bounds, slice, rows(values));
  return Sample<Value>{reinterpret_cast<const Value*>(values.data()) + at.start,
                       counts ? counts->data() + at.start : nullptr, at.size};
}

// Only the main thread gets signals. One that helps it keeps the list of their failures in its
// state, and its kernels stop once that is not empty.
inline constexpr char kFailures[] = "rankwise.failures";

inline void stop_on_failure(nb::list failures) {
  if (PyObject* state = PyThreadState_GetDict()) nb::handle{state}[kFailures] = failures;
}

inline bool is_told_to_stop() {
  PyObject* state = PyThreadState_GetDict();
  PyObject* failures = state ? PyDict_GetItemString(state, kFailures) : nullptr;
  if (!failures || PyList_Size(failures) == 0) return PyErr_CheckSignals() != 0;
  PyErr_SetNone(PyExc_KeyboardInterrupt);
  return true;
}

// Lets other Python threads run for as long as it lives.
class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() { retake(); }

  void check_signals() {
    retake();
    std::exception_ptr raised;
    if (is_told_to_stop()) raised = std::make_exception_ptr(nb::python_error());
    state_ = PyEval_SaveThread();
    if (raised) std::rethrow_exception(raised);
  }

 private:
  PyThreadState* state_;

  // Before 3.14, an interpreter that is shutting down ends a daemon thread here by unwinding its
  // stack, which aborts at the first noexcept frame. The thread sleeps instead, as in 3.14.
  NB_NOINLINE void retake() {
    struct Sleeper {
      bool is_back = false;
      ~Sleeper() {
        while (!is_back) std::this_thread::sleep_for(std::chrono::hours(1));
      }
    } sleeper;
    PyEval_RestoreThread(state_);
    sleeper.is_back = true;
  }
};

// Runs work(slice, team) without the GIL. Threads go to the slices if there are enough of them, and
// otherwise to the work within each. `size` is the number of values in all.
template <class Work>
void for_each_slice(Index slices, Index size, Index threads, Work work) {
  WithoutGil released;
  Interrupt interrupt([&] { released.check_signals(); });
  const Team team{threads, interrupt};
  const bool across = slices >= threads;
  const Index grain = std::clamp<Index>(slices * 4096 / (size + 1), 1, 256);
  (across ? team : team.alone()).for_each(slices, grain, [&](Index slice) {
    work(slice, across ? team.alone() : team);
  });
}

// As `for_each_slice`. A tail is much work for its size, so they are handed out one by one.
template <class Work>
void for_each_tail(Index tails, Index threads, Work work) {
  for_each_slice(tails, tails * 4096, threads, work);
}

}  // namespace rankwise

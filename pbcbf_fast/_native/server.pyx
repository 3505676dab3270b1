# cython: language_level=3, auto_pickle=False, boundscheck=False, wraparound=False
# cython: initializedcheck=False, cdivision=True
"""Answers datagrams with ticks, without the GIL. The layout is a promise: see the manual."""

from libc.errno cimport EAGAIN, EINTR, errno
from libc.math cimport isfinite
from libc.stdint cimport int64_t, uint16_t, uint32_t
from libc.string cimport memcmp, memcpy

from pbcbf_fast._native.tick cimport Tick, reset_tick, run_tick
from pbcbf_fast._native.timing cimport Histogram, now, record

import os

import numpy as np


cdef extern from "<sys/socket.h>" nogil:
    ctypedef unsigned int socklen_t
    struct sockaddr_storage:
        pass
    struct iovec:
        void* iov_base
        size_t iov_len
    struct msghdr:
        void* msg_name
        socklen_t msg_namelen
        iovec* msg_iov
        size_t msg_iovlen
        void* msg_control
        size_t msg_controllen
        int msg_flags
    struct cmsghdr:
        int cmsg_level
    enum:
        MSG_DONTWAIT
        MSG_TRUNC
    cmsghdr* CMSG_FIRSTHDR(msghdr*)
    unsigned char* CMSG_DATA(cmsghdr*)
    ssize_t recvmsg(int, msghdr*, int)
    ssize_t sendmsg(int, const msghdr*, int)


cdef extern from "<netinet/in.h>" nogil:
    struct in_pktinfo:
        int ipi_ifindex
    struct in6_pktinfo:
        unsigned int ipi6_ifindex
    enum:
        IPPROTO_IP


cdef struct Header:
    uint16_t version
    uint16_t status  # 0 in a request and never in a reply, so two servers cannot set each other off
    uint32_t session
    uint32_t sequence
    uint32_t count  # in a request, its parameters; in a reply, the session's ticks


cdef struct Counts:
    int64_t received, ticks, sessions, missed, repeated, stale
    int64_t too_short, too_long, wrong_version, bad_header, unsent


cdef enum:
    VERSION = 1
    HEADER_DOUBLES = 2
    REMEMBERED_SESSIONS = 256
    LONGEST_DATAGRAM = 65_507  # bytes, over IPv4


cdef bint send_back(int socket, msghdr* message) noexcept nogil:
    """Reply from the address that was asked, as a connected client hears no other.

    The message still has the request's sender, and the packet information that came with it.
    """
    cdef cmsghdr* asked = CMSG_FIRSTHDR(message)
    if asked != NULL:
        if asked.cmsg_level == IPPROTO_IP:  # the way out is left to the routing table
            (<in_pktinfo*> CMSG_DATA(asked)).ipi_ifindex = 0
        else:
            (<in6_pktinfo*> CMSG_DATA(asked)).ipi6_ifindex = 0
        if sendmsg(socket, message, MSG_DONTWAIT) >= 0:
            return True
    message.msg_controllen = 0  # a group's address, for one, cannot be a source
    return sendmsg(socket, message, MSG_DONTWAIT) >= 0


cdef class Server:
    """One filter behind one socket. Its results may be read while `serve` runs."""

    cdef Tick tick
    cdef double[::1] request, answered, reply, neutral, first_params, good_params
    cdef int64_t[::1] status_counts
    cdef uint32_t sessions[REMEMBERED_SESSIONS]  # a ring, whose newest entry is the present one
    cdef volatile int stopping

    cdef readonly Counts counts
    cdef readonly Histogram step_times
    cdef readonly object statuses
    cdef readonly Py_ssize_t request_bytes, reply_bytes
    cdef readonly Py_ssize_t n_params  # that a request may carry: all of the model's, or none

    def __init__(self, flt, Py_ssize_t status_codes):
        self.tick = flt
        values = HEADER_DOUBLES + self.tick.n_states + self.tick.n_inputs
        fits = 8 * (values + self.tick.n_params) <= LONGEST_DATAGRAM
        self.n_params = self.tick.n_params if fits else 0
        self.request, self.answered = np.zeros((2, values + self.n_params + 1))
        self.reply = np.zeros(HEADER_DOUBLES + self.tick.n_inputs + self.tick.n_barriers)
        self.request_bytes, self.reply_bytes = 8 * values, 8 * self.reply.shape[0]
        self.neutral = np.array(flt.system.inputs.neutral)
        # Never empty, so that they have an address.
        params = np.append(flt._program["params"][: self.n_params], 0.0)
        self.first_params, self.good_params = np.tile(params, (2, 1))
        self.status_counts = self.statuses = np.zeros(status_codes, dtype=np.int64)
        self.step_times = Histogram()

    def stop(self):
        """End `serve` after its present datagram. Call it from another thread."""
        self.stopping = True

    cdef bint well_formed(self, Py_ssize_t length) noexcept nogil:
        cdef Header* header = <Header*> &self.request[0]
        if length >= 2 and header.version != VERSION:
            self.counts.wrong_version += 1
        elif length < <Py_ssize_t> sizeof(Header):
            self.counts.too_short += 1
        elif header.status != 0 or (header.count != 0 and header.count != self.n_params):
            self.counts.bad_header += 1
        elif length < self.request_bytes + 8 * <Py_ssize_t> header.count:
            self.counts.too_short += 1
        elif length > self.request_bytes + 8 * <Py_ssize_t> header.count:
            self.counts.too_long += 1
        else:
            return True
        return False

    cdef bint has_ended(self, uint32_t session) noexcept nogil:
        cdef int64_t slot
        for slot in range(min(self.counts.sessions, <int64_t> REMEMBERED_SESSIONS)):
            if self.sessions[slot] == session:
                return True
        return False

    cdef void begin(self, uint32_t session) noexcept nogil:
        """Nothing of an earlier client's may reach this one."""
        self.sessions[self.counts.sessions % REMEMBERED_SESSIONS] = session
        self.counts.sessions += 1
        memcpy(self.tick.parameters, &self.first_params[0], self.n_params * sizeof(double))
        reset_tick(self.tick, &self.neutral[0])
        (<Header*> &self.reply[0]).count = 0

    cdef void step(self) noexcept nogil:
        """Run the request's tick, and write the reply."""
        cdef Header* asked = <Header*> &self.request[0]
        cdef Header* told = <Header*> &self.reply[0]
        cdef double* x = &self.request[HEADER_DOUBLES]
        cdef double* nominal = x + self.tick.n_states
        cdef double* params = nominal + self.tick.n_inputs
        cdef double* u = &self.reply[HEADER_DOUBLES]
        cdef size_t params_bytes = asked.count * sizeof(double)
        cdef bint finite = True
        cdef uint32_t index
        for index in range(asked.count):
            finite = finite and isfinite(params[index])
        memcpy(&self.good_params[0], self.tick.parameters, params_bytes)
        memcpy(self.tick.parameters, params, params_bytes)

        cdef int64_t started = now()
        cdef int status = run_tick(self.tick, x, nominal, u)
        record(self.step_times, now() - started)

        if not finite:  # this tick has said BAD_INPUT; the next one need not
            memcpy(self.tick.parameters, &self.good_params[0], params_bytes)
        memcpy(u + self.tick.n_inputs, self.tick.last_h_p, self.tick.n_barriers * sizeof(double))
        told[0] = Header(VERSION, status, asked.session, asked.sequence, told.count + 1)
        self.status_counts[status] += 1
        self.counts.ticks += 1

    cdef bint answer(self, Py_ssize_t length) noexcept nogil:
        """Deal with a well-formed request. Returns whether `reply` answers it."""
        cdef Header* asked = <Header*> &self.request[0]
        cdef Header* last = <Header*> &self.answered[0]
        cdef uint32_t ahead = asked.sequence - last.sequence  # modulo 2^32
        if self.counts.sessions == 0 or asked.session != last.session:
            if self.has_ended(asked.session):
                self.counts.stale += 1
                return False
            self.begin(asked.session)
        elif ahead == 0 and memcmp(asked, last, length) == 0:
            self.counts.repeated += 1
            return True
        elif ahead == 0 or ahead >> 31:  # the stored reply certifies nothing for another state
            self.counts.stale += 1
            return False
        else:
            self.counts.missed += ahead - 1
        self.step()
        memcpy(last, asked, length)
        return True

    def serve(self, int socket, int64_t nanoseconds):
        """Answer for that long. The socket needs a receive timeout, so that `stop` is noticed."""
        cdef sockaddr_storage sender
        cdef int64_t packet_information[8]
        cdef iovec content
        cdef msghdr message
        cdef Py_ssize_t length
        cdef int failure = 0
        cdef int64_t started = now()
        self.tick.claim()
        message.msg_name, message.msg_control = &sender, &packet_information[0]
        message.msg_iov, message.msg_iovlen = &content, 1
        with nogil:
            while not (self.stopping or failure) and now() - started < nanoseconds:
                message.msg_namelen = sizeof(sender)
                message.msg_controllen = sizeof(packet_information)
                content.iov_base, content.iov_len = &self.request[0], 8 * self.request.shape[0]
                # With MSG_TRUNC the length is the datagram's own, even if it did not fit.
                length = recvmsg(socket, &message, MSG_TRUNC)
                if length < 0:
                    failure = 0 if errno == EAGAIN or errno == EINTR else errno
                    continue
                self.counts.received += 1
                if self.well_formed(length) and self.answer(length):
                    content.iov_base, content.iov_len = &self.reply[0], self.reply_bytes
                    self.counts.unsent += not send_back(socket, &message)
        self.tick.busy = False
        if failure:
            raise OSError(failure, os.strerror(failure))

import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'

/** The runtimes that a process has started. */
export const workerdPids = (parent = process.pid) =>
  execFileSync('ps', ['-A', '-o', 'pid=,ppid=,comm='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, ppid, command]) => Number(ppid) === parent && command.endsWith('workerd'))
    .map(([pid]) => Number(pid))

/**
 * The CPU time of this process's runtimes, in milliseconds, on Linux. It includes Miniflare's
 * imitation of storage and all copying to sockets, so it is more than Cloudflare would count.
 */
export function workerdCpu() {
  const ticks = workerdPids().map((pid) => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ')
    return Number(fields[13]) + Number(fields[14])
  })
  return ticks.reduce((sum, each) => sum + each * 10, 0)
}

import { constants } from 'node:os'

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** Node's own response to a signal skips the `exit` listeners, which remove scratch folders. */
export function exitOnStopSignal(): void {
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => process.exit(128 + constants.signals[signal]))
  }
}

/** Takes the signals over from all other listeners. Ctrl-C arrives twice when npm passes it on. */
export function nextStopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of STOP_SIGNALS) {
      const others = process.listeners(signal)
      process.on(signal, () => resolve())
      for (const listener of others) process.off(signal, listener)
    }
  })
}

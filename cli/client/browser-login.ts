// Getting a token by signing in with a browser, on this machine or on another.

import { spawn } from 'node:child_process'
import { hostname } from 'node:os'
import { withQuery } from '../../client/connection.ts'
import { Packlane } from '../../client/index.ts'
import { SECOND, sleep } from '../../storage/runtime/time.ts'
import { note } from '../terminal/output.ts'
import { withRetries } from './retries.ts'

const POLL = 2 * SECOND

/** If it fails, the person still has the printed address. */
function openInBrowser(url: string): void {
  const systems: Record<string, string[]> = {
    darwin: ['open'],
    win32: ['rundll32', 'url.dll,FileProtocolHandler'],
  }
  const { BROWSER } = process.env
  const [program, ...args] = BROWSER ? [BROWSER] : (systems[process.platform] ?? ['xdg-open'])
  spawn(program, [...args, url], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref()
}

export function hasBrowser(): boolean {
  const { BROWSER, SSH_CONNECTION, DISPLAY, WAYLAND_DISPLAY } = process.env
  return !!(
    BROWSER ||
    (!SSH_CONNECTION && (process.platform !== 'linux' || DISPLAY || WAYLAND_DISPLAY))
  )
}

export async function loginByBrowser(
  origin: string,
  { opens, issuer }: { opens: boolean; issuer?: string },
): Promise<string> {
  const server = new Packlane({ url: origin })
  const { token, code } = await server.call('POST /logins', {
    body: { label: hostname().slice(0, 100) || 'terminal' },
  })
  // Made here, so that no server chooses what this machine opens.
  const urlOf = (next: string): string =>
    origin + (issuer ? withQuery(`/login/with/${encodeURIComponent(issuer)}`, { next }) : next)
  note(`Open ${urlOf('/login/device')} and enter the code ${code}`)
  if (opens) openInBrowser(urlOf(withQuery('/login/device', { code })))
  for (;;) {
    await sleep(POLL)
    const { state } = await withRetries(() =>
      server.call('POST /logins/state', { body: { token } }),
    )
    if (state === 'approved') return token
  }
}

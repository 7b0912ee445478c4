import { Failure, usageError } from '../failure.ts'
import { parseToken } from '../text-input.ts'
import type { RunWrangler } from './run-wrangler.ts'
import { wranglerJson } from './upload.ts'

/** It is open to guesses from the whole internet, and the signing keys are derived from it. */
const SHORTEST_SECRET = 20

export function chosenSecret(): string | undefined {
  if (!process.env.ADMIN_TOKEN?.trim()) return undefined
  const secret = parseToken(process.env.ADMIN_TOKEN, 'ADMIN_TOKEN')
  if (secret.length < SHORTEST_SECRET) {
    throw usageError(
      `ADMIN_TOKEN has under ${SHORTEST_SECRET} characters; unset it to have one made`,
    )
  }
  return secret
}

export async function hasAdminSecret(wrangler: RunWrangler, worker: string): Promise<boolean> {
  const secrets = await wranglerJson<{ name: string }[]>(wrangler, [
    'secret',
    'list',
    '--name',
    worker,
  ])
  return secrets.some(({ name }) => name === 'ADMIN_TOKEN')
}

export async function putAdminSecret(
  wrangler: RunWrangler,
  worker: string,
  secret: string,
): Promise<void> {
  const { ok } = await wrangler(['secret', 'put', 'ADMIN_TOKEN', '--name', worker], {
    input: secret,
  })
  if (!ok)
    throw new Failure('the Worker is deployed, but its secret could not be set; deploy again')
}

import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { randomName } from '../../storage/format/object-id.ts'
import { Failure } from '../failure.ts'
import { decodeText, parseToken } from '../text-input.ts'

const SQLITE_BUSY = 5

/** Two servers on one folder would corrupt it. The system frees SQLite's lock even after a crash. */
export function lockStateFolder(folder: string): Disposable {
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 })
    const lock = new DatabaseSync(join(folder, 'lock'))
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE')
    return lock
  } catch (error) {
    const { errcode, message } = error as Error & { errcode?: number }
    const reason = errcode === SQLITE_BUSY ? 'another Packlane server is using it' : message
    throw new Failure(`cannot keep data in ${folder}: ${reason}; choose another with --state`)
  }
}

export function storedAdminSecret(folder: string): string {
  const file = join(folder, 'admin-token')
  if (!existsSync(file)) writeFileSync(file, `${randomName(24)}\n`, { mode: 0o600 })
  return parseToken(decodeText(readFileSync(file), file), file)
}

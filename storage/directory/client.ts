import type { StorageBindings } from '../runtime/bindings.ts'
import type { Calls, Remote } from '../runtime/remote.ts'
import { remoteObject } from '../runtime/remote.ts'
import type { Directory } from './directory.ts'

const CALLS: Calls<Directory> = {
  addToken: 'repeatable',
  configureRepository: 'repeatable',
  createRepository: 'repeatable',
  deleteRepository: 'repeatable',
  findName: 'repeatable',
  findToken: 'repeatable',
  forgetRepository: 'repeatable',
  getToken: 'repeatable',
  listDeleted: 'repeatable',
  listRepositories: 'repeatable',
  listTokens: 'repeatable',
  noteConsistency: 'repeatable',
  renameRepository: 'once',
  restoreRepository: 'once',
  revokeToken: 'repeatable',
  withdrawScopes: 'repeatable',
}

export const directoryOf = (bindings: StorageBindings): Remote<Directory> =>
  remoteObject(bindings.DIRECTORY, 'directory', CALLS)

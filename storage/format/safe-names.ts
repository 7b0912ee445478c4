// Names that some file system takes for one of Git's own, and that `git fsck` therefore refuses.

import { isRegular, MODE } from './tree.ts'

/** HFS+ passes over these when it compares names. */
const IGNORED_BY_HFS = /[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]/g
/** NTFS ignores trailing dots and spaces, has short names, and takes a backslash for a slash. */
const NTFS_GIT = /(^|\\)(\.git|git~1)[. ]*($|[:\\])/i
const ntfsSpelling = (name: string, hashed: string): RegExp => {
  const hashedForms = Array.from(
    { length: 7 },
    (_, length) => `${hashed.slice(0, length)}~[1-9]\\d{${6 - length}}`,
  )
  return new RegExp(
    `(^|\\\\)(\\.${name}|${name.slice(0, 6)}~[1-4]|${hashedForms.join('|')})[. ]*($|:)`,
    'i',
  )
}
const SPECIAL_FILES = Object.entries({
  gitmodules: 'gi7eba',
  gitattributes: 'gi7d29',
  gitignore: 'gi250a',
  mailmap: 'maba30',
}).map(([name, hashed]) => ({ name: `.${name}`, onNtfs: ntfsSpelling(name, hashed) }))
const LONGEST_NAME = 4096

/** Why a tree may not have this entry. `name` is text. */
export function entryProblem(name: string, mode: number): string | undefined {
  if (name === '' || name === '.' || name === '..')
    return `has a part that is ${name ? `"${name}"` : 'empty'}`
  if (name.includes('\0')) return 'has a NUL'
  if (Buffer.byteLength(name) > LONGEST_NAME) return `has a part of over ${LONGEST_NAME} bytes`
  const onHfs = name.replace(IGNORED_BY_HFS, '').toLowerCase()
  if (onHfs === '.git' || NTFS_GIT.test(name)) return 'names .git'
  const special = SPECIAL_FILES.find((file) => onHfs === file.name || file.onNtfs.test(name))
  if (!special || isRegular({ mode })) return undefined
  const mayBeFolder = special.name === '.gitignore' || special.name === '.mailmap'
  return mayBeFolder && mode !== MODE.symlink
    ? undefined
    : `makes ${special.name} something other than a file`
}

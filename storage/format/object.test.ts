import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { anyOid, damaged, forAll, unlessRefused } from '../../test/harness/property.ts'
import { parseCommitLinks, parseTagLink, TYPE_NAMES } from './object.ts'
import { HASHES } from './object-id.ts'

const commits = (digits: number) =>
  fc.record({ tree: anyOid(digits), parents: fc.array(anyOid(digits)), time: fc.nat() })
const tags = (digits: number) =>
  fc.record({ target: anyOid(digits), type: fc.integer({ min: 1, max: 4 }) })

// The signature and the message hold lines that look like links.
const commitBytes = ({ tree, parents, time }) =>
  Buffer.from(
    `tree ${tree}\n${parents.map((oid) => `parent ${oid}\n`).join('')}author A <a> 1 +0000\n` +
      `committer B > C <b> ${time} -0100\nmergetag object ${tree}\n committer X <x> 2 +0000\n\nparent ${tree}\n`,
  )
const tagBytes = ({ target, type }) =>
  Buffer.from(`object ${target}\ntype ${TYPE_NAMES[type]}\ntag v\n\ntype blob\n`)

test.for([HASHES.sha1, HASHES.sha256])('$name links come back as written', async (hash) => {
  await forAll(commits(hash.bytes * 2), (links) =>
    expect(parseCommitLinks(commitBytes(links), hash)).toEqual(links),
  )
  await forAll(tags(hash.bytes * 2), (link) =>
    expect(parseTagLink(tagBytes(link), hash)).toEqual(link),
  )
})

test('a damaged commit is refused, or has well-formed links', () =>
  forAll(damaged(commits(40).map(commitBytes)), async (bytes) => {
    const links = await unlessRefused(() => parseCommitLinks(bytes, HASHES.sha1))
    if (!links) return
    for (const oid of [links.tree, ...links.parents]) expect(oid).toMatch(/^[0-9a-f]{40}$/)
    expect(links.time).toBeGreaterThanOrEqual(0)
  }))

test('a damaged tag is refused, or has a well-formed link', () =>
  forAll(damaged(tags(40).map(tagBytes)), async (bytes) => {
    const link = await unlessRefused(() => parseTagLink(bytes, HASHES.sha1))
    if (link) expect(`${link.target} ${link.type}`).toMatch(/^[0-9a-f]{40} [1-4]$/)
  }))

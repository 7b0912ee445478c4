import { expect, test } from 'vitest'
import { addressProblem } from './address-guard.ts'

const words = (text: string) => text.trim().split(/\s+/)

const PUBLIC_HOSTS = words(
  'example.com git.example.com:8443 EXAMPLE.com. localhost.example.com 1.example.com',
)

const OTHER_HOSTS =
  words(`localhost LOCALHOST. app.localhost intranet db.internal printer.local 1.0.0.127.in-addr.arpa
  0.0.0.0 10.0.0.0 10.255.255.255 100.64.0.1 127.0.0.1 169.254.0.1 172.16.0.0 172.31.255.255 192.168.1.1 224.0.0.1 255.255.255.255
  127.1 2130706433 0x7f000001 0177.0.0.1 127.0.0.1. １２７.０.０.１ example.com@127.0.0.1
  [::] [::1] [::ffff:127.0.0.1] [64:ff9b::a00:1] [fd00::1] [fe80::1] [ff02::1] [2001::1] [2001:db8::1] [2002:a00:1::]`)

test.each(PUBLIC_HOSTS)('%s is allowed, over https only', (host) => {
  expect(addressProblem(`https://${host}/repo.git`, [])).toBeUndefined()
  expect(addressProblem(`http://${host}/repo.git`, [])).toContain('not a public https address')
})

test.each(OTHER_HOSTS)('%s is refused', (host) => {
  expect(addressProblem(`https://${host}/repo.git`, [])).toContain('not a public https address')
})

test.each(words('9.255.255.255 223.255.255.255 [2606:4700::1] 0x09000001'))(
  'the public address %s is refused too, since a Worker cannot fetch one',
  (host) => expect(addressProblem(`https://${host}/`, [])).toContain('use a host name'),
)

test.each(['', 'example.com/repo', 'ssh://example.com/repo', 'file:///repo', 'https://'])(
  '%j is not an address, whatever is allowed',
  (address) => expect(addressProblem(address, [address])).toContain('not an http or https URL'),
)

test('an allowed origin covers its own scheme, host and port, and no other', () => {
  const allowed = ['nonsense', 'http://git.internal:8080/']
  expect(addressProblem('http://GIT.internal:8080/a/b.git', allowed)).toBeUndefined()
  for (const other of words(`http://git.internal https://git.internal:8080 http://a.git.internal:8080
    http://git.internal:8080@other.internal`)) {
    expect(addressProblem(other, allowed)).toContain('ALLOWED_ORIGINS')
  }
})

test('a refusal does not repeat credentials', () => {
  expect(addressProblem('http://ann:secret@example.com/repo?token=secret', [])).not.toContain(
    'secret',
  )
})

/** For an option that may be given more than once. */
export const collectEach = (text: string, earlier: string[] = []): string[] => [...earlier, text]

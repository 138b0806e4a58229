<!-- The phone ends a call that it placed. -->
<send retrans="500"><![CDATA[
  BYE [next_url] SIP/2.0
  Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
  From: "Not my name" <sip:liar@[local_ip]>;tag=[pid]
  Call-ID: [call_id]
  [last_To:]
  CSeq: 3 BYE
  Content-Length: 0

]]></send>
<recv response="200"/>
